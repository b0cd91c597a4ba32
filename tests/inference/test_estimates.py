import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from plain_loops import simulate, typical
from scipy import stats

import bayesvol as bv


def test_nifty_is_estimated_at_the_higher_of_two_peaks(nifty):
    start = {"beta": 0.807, "gamma_c": 0.2}
    for options in ({}, {"start": start}):
        fit = bv.fit("EGARCH-CJ", nifty[:971], sampler="mle", **options)
        assert fit.criteria()["loglik"] == pytest.approx(-1216.567, abs=0.001)
        assert fit.summary()["mean"]["beta"] == pytest.approx(0.473, abs=0.001)


def test_laurents_aparch(real_data):
    returns = pd.read_csv(real_data / "daily" / "nikkei_laurent.csv")["ret"]
    fit = bv.fit("APARCH", returns, mean="constant", sampler="mle")
    found = fit.summary()["mean"]
    assert fit.criteria()["loglik"] == pytest.approx(-6549.4968, abs=1e-3)
    assert list(found[["leverage", "power"]]) == pytest.approx([0.468423, 1.336824], abs=1e-4)
    printed = {"mu": 0.04016, "omega": 0.04028, "alpha": 0.15189, "beta": 0.84713}
    assert found[list(printed)].to_dict() == pytest.approx(printed, abs=1e-4)


def test_the_published_sandwich_errors_of_dem_gbp(real_data):
    returns = pd.read_csv(real_data / "daily" / "dem_gbp.csv")["ret"]
    found = bv.fit("GARCH", returns, mean="constant", sampler="mle").summary(0.9)
    assert list(found["robust_se"]) == pytest.approx([0.00919, 0.00649, 0.0535, 0.0725], rel=0.005)
    np.testing.assert_allclose(found["p_value"], 2 * stats.norm.sf(abs(found["z"])))
    np.testing.assert_allclose(found["z"], found["mean"] / found["robust_se"])
    for ends, error in {"wald": "robust_se", "hpd": "sd"}.items():
        width = found[f"{ends}_high"] - found[f"{ends}_low"]
        np.testing.assert_allclose(width, 2 * 1.644854 * found[error], rtol=1e-6)


def test_har_has_the_errors_of_newey_and_west(simulated):
    found = bv.fit("HAR", simulated, scale="variance", sampler="mle").summary()
    rv = simulated["rv"]
    lags = pd.concat([rv.rolling(days).mean().shift() for days in (1, 5, 22)], axis=1)[22:]
    # Their rule of thumb gives 5 lags on these 378 days.
    peer = sm.OLS(rv[22:].to_numpy(), sm.add_constant(lags.to_numpy()))
    errors = peer.fit(cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False}).bse
    np.testing.assert_allclose(found["robust_se"][:4], errors, rtol=1e-3)


def test_spillover_intervals_use_the_same_errors(simulated):
    other = bv.realized_measures(bv.simulate_prices(days=400, seed=2), every="5min")
    fit = bv.fit("VHAR", {"a": simulated, "b": other}, scale="variance", sampler="mle")
    row, estimate = (
        fit.spillover().coefficients.loc["a", "b", "rv_d"],
        fit.summary().loc["a.b.rv_d"],
    )
    assert abs(estimate["robust_se"] / estimate["sd"] - 1) > 0.15
    assert row["high"] - row["low"] == pytest.approx(3.92 * estimate["robust_se"], rel=0.06)


def test_nothing_shown_of_an_estimate_is_headed_hpd():
    fit = bv.fit("GARCH", simulate("GARCH", typical("GARCH"), 2000, seed=0), sampler="mle")
    summary = fit.summary().round(3)
    texts = [repr(fit), fit._repr_html_(), repr(summary), summary._repr_html_()]
    texts += [summary.to_string(), summary.to_html(), summary.to_latex()]
    texts += [export(what) for export in (bv.to_csv, bv.to_latex) for what in (fit, summary)]
    for text in texts:
        assert "hpd" not in text.lower() and 0 < text.lower().index("robust") < text.lower().index(
            "sd"
        )
