import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesvol as bv

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")]


def planted(lead, days=1500, seed=0):
    """Volatilities of a and b, where yesterday's a moves b by ``lead``."""
    rng, y = np.random.default_rng(seed), np.full((days, 2), 2.0)
    for t in range(22, days):
        own = 0.3 * y[t - 1] + 0.3 * y[t - 5 : t].mean(axis=0) + 0.2 * y[t - 22 : t].mean(axis=0)
        y[t] = 0.4 + own + [0, lead * (y[t - 1, 0] - 2)] + 0.1 * rng.standard_normal(2)
    dates = pd.bdate_range("2015-01-01", periods=days)
    return {name: pd.DataFrame({"rv": y[:, i] ** 2}, dates) for i, name in enumerate("ab")}


@pytest.fixture(scope="module")
def three():
    return {f"s{i}": bv.realized_measures(bv.simulate_prices(200, seed=i)) for i in range(3)}


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_the_published_least_squares(real_data):
    daily = bv.read_daily(real_data / "daily" / "spy_measures.csv")
    estimates = bv.fit("HAR", daily, scale="variance", sampler="mle").summary()["mean"]
    expected = {"intercept": 0.1160001, "rv_d": 0.2953166, "rv_w": 0.2813334, "rv_m": 0.1471633}
    np.testing.assert_allclose(estimates[list(expected)], list(expected.values()), atol=1e-7)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_the_likelihood_and_the_forecast_against_a_loop(three, dist):
    fit = bv.fit("VHAR-CJ", three, robust="bv", dist=dist, sampler="mle")
    p = fit.summary()["mean"]
    smooth = {name: np.minimum(table["rv"], table["bv"]) for name, table in three.items()}
    roots = {(n, "c"): x**0.5 for n, x in smooth.items()}
    roots |= {(n, "j"): (three[n]["rv"] - x) ** 0.5 for n, x in smooth.items()}

    def mean(name, t):
        return p[f"{name}.intercept"] + sum(
            p[f"{name}.{source}.{part}_{span}"] * x.to_numpy()[t - days : t].mean()
            for (source, part), x in roots.items()
            for span, days in [("d", 1), ("w", 5), ("m", 22)]
        )

    a, b = p["rho.s0.s1"], p["rho.s0.s2"]
    c = a * b + p["partial_rho.s1.s2"] * np.sqrt((1 - a**2) * (1 - b**2))
    sd = p[[f"{name}.sigma" for name in three]].to_numpy()
    covariance = np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(sd, sd)
    errors = np.array(
        [[three[n]["rv"].iloc[t] ** 0.5 - mean(n, t) for n in three] for t in range(22, 200)]
    )
    if dist == "t":
        density = stats.multivariate_t(shape=covariance * (p["nu"] - 2) / p["nu"], df=p["nu"])
    else:
        density = stats.multivariate_normal(cov=covariance)
        np.testing.assert_allclose(errors.T @ errors / len(errors), covariance, rtol=1e-6)
    np.testing.assert_allclose(fit.model.filter(p)["loglik"], density.logpdf(errors), atol=1e-6)
    tomorrow = fit.forecast().loc[("s1", 1)]
    assert tomorrow["forecast"] == pytest.approx(mean("s1", 200))
    assert tomorrow["variance"] == pytest.approx(mean("s1", 200) ** 2 + sd[1] ** 2)
    target = three["s1"]["rv"].to_numpy()[22:] ** 0.5
    assert fit.r_squared()["s1"] == pytest.approx(1 - np.mean(errors[:, 1] ** 2) / target.var())


def test_a_planted_one_way_spillover_is_found():
    found = bv.fit("VHAR", planted(0.3), seed=1).spillover(prob=0.999)
    lead, back = (found.coefficients.loc[(*way, "total")] for way in [("b", "a"), ("a", "b")])
    assert 0 < lead["low"] < 0.3 < lead["high"]
    assert back["low"] < 0 < back["high"]
    assert found.table.loc["b", "a"] > 10 > 1 > found.table.loc["a", "b"]
    assert found.directional.loc[("a", "net"), "low"] > 0


def test_independent_series_have_none():
    found = bv.fit("VHAR", planted(0.0), seed=1).spillover(prob=0.999)
    assert ((found.coefficients["low"] < 0) & (found.coefficients["high"] > 0)).all()
    assert found.total["mean"] < 1


def test_the_table_is_the_generalised_decomposition_of_the_equal_var():
    from statsmodels.tsa.vector_ar.var_model import ma_rep

    fit = bv.fit("VHAR", planted(0.3, 400), sampler="mle")
    p, spans = fit.summary()["mean"], {"d": 1, "w": 5, "m": 22}
    lags = [
        [
            [sum(p[f"{i}.{j}.rv_{s}"] / n for s, n in spans.items() if lag < n) for j in "ab"]
            for i in "ab"
        ]
        for lag in range(22)
    ]
    sd = np.array([p["a.sigma"], p["b.sigma"]])
    covariance = np.outer(sd, sd) * [[1, p["rho.a.b"]], [p["rho.a.b"], 1]]
    parts = ((ma_rep(np.array(lags), 29) @ covariance) ** 2).sum(axis=0) / sd**2
    np.testing.assert_allclose(fit.spillover(30).table, 100 * parts / parts.sum(axis=1)[:, None])


def test_holidays_are_aligned_with_a_notice_and_updates_follow():
    series = planted(0.0, 200)
    series["b"] = series["b"].drop(series["b"].index[[50, 60]])
    with pytest.warns(bv.DataWarning, match="198 days.*2 of a"):
        fit = bv.fit("VHAR", series, sampler="mle")
    assert fit.model.data.index.equals(series["b"].index)
    common = {name: table.loc[series["b"].index] for name, table in series.items()}
    old = bv.fit("VHAR", {name: table[:-5] for name, table in common.items()}, sampler="mle")
    updated = old.update({name: table[-5:] for name, table in common.items()})
    np.testing.assert_allclose(updated.summary()["mean"], fit.summary()["mean"], atol=1e-6)


def test_a_level_forecast_is_never_negative():
    rv = np.tile([0.1, 4.0], 60) * np.random.default_rng(0).uniform(0.8, 1.2, 120)
    fit = bv.fit(
        "HAR", pd.Series(np.append(rv, 40.0)), scale="variance", sampler="mle", fixed={"rv_d": -1}
    )
    assert (fit.forecast(3).drop(columns="statistic") >= 0).all(axis=None)
    assert fit.forecast()["forecast"][1] == fit.model.data["rv"][22:].min()
    assert (fit.simulate(3)["rv"] >= 0).all()


def test_many_steps_follow_the_iterated_equation(simulated):
    fit = bv.fit("HAR", simulated, sampler="mle")
    p, y = fit.summary()["mean"], list(simulated["rv"] ** 0.5)
    for _ in range(10):
        y.append(
            p["intercept"]
            + p["rv_d"] * y[-1]
            + p["rv_w"] * np.mean(y[-5:])
            + p["rv_m"] * np.mean(y[-22:])
        )
    np.testing.assert_allclose(
        fit.forecast(10)["forecast"], y[-10:], atol=4 * 2 * p["sigma"] / 20_000**0.5
    )


def test_a_backtest_uses_earlier_days_and_the_proxys_factor(three):
    run = bv.backtest(["GARCH", "HAR", "VHAR"], three, test_days=2, sampler="mle")
    seen = {name: table[1:-1] for name, table in three.items()}
    factor = seen["s0"]["ret"].var(ddof=0) / seen["s0"]["rv"].mean()
    for name, data in [("HAR", seen["s0"]), ("VHAR", seen)]:
        expected = bv.fit(name, data, sampler="mle").forecast()["variance"].iloc[0]
        assert run.forecasts.loc[name, "variance"].iloc[-1] == pytest.approx(factor * expected)
    assert np.isfinite(bv.backtest("HAR", seen["s0"][["rv"]], test_days=5).losses()["qlike"]).all()


def test_only_like_is_compared_with_like(simulated):
    har, jumps, garch = (bv.fit(n, simulated, sampler="mle") for n in ("HAR", "HAR-CJ", "GARCH"))
    assert bv.compare([har, jumps])["ranked_by"].iloc[0] == "aic of sqrt_rv"
    for other in (garch, bv.fit("HAR", simulated, scale="log", sampler="mle")):
        with pytest.raises(bv.InputError, match="different series"):
            bv.compare([har, other])


def test_the_pymc_model():
    model = bv.model("VHAR", planted(0.3, 100), dist="t")
    fit = model.fit(seed=1, chains=1, draws=10)
    terms = pm.compute_log_likelihood(
        fit.idata,
        model=model.pymc,
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    np.testing.assert_allclose(terms["b.sqrt_rv"], fit.idata["log_likelihood"]["b.sqrt_rv"])
    drawn = pm.sample_posterior_predictive(fit.idata, model.pymc, random_seed=1, progressbar=False)
    assert float(drawn["posterior_predictive"]["b.sqrt_rv"].mean()) == pytest.approx(2, abs=0.2)


def test_the_study_ranks_ten_models_on_days_that_no_fit_saw(three):
    study = bv.har_study(dict(list(three.items())[:2]), test_days=40, sampler="mle")
    assert len(study.ranking) == 10
    assert study.ranking["rank_sum"].sum() == 2 * 8 * 55
    first = study.forecasts.loc[("s1", "VHAR-JR bv")].iloc[0]
    fit = study.fits["VHAR-JR bv"]
    assert fit.model.data.index[-1] < first.name
    assert first["variance"] == pytest.approx(fit.forecast().loc[("s1", 1), "variance"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning", "ignore:Not every series")
def test_ranks_over_pairs_are_the_sums_of_each_pairs_own():
    series = {
        name: bv.realized_measures(bv.simulate_prices(300, seed=seed))[["rv", "bv"]]
        for seed, name in enumerate("abc")
    }
    options = {"sampler": "mle", "test_days": 30, "loss_scale": "volatility"}
    pairs = [("a", "b"), ("a", "c")]
    whole = bv.har_study(series, pairs=pairs, **options)
    apart = [bv.har_study({name: series[name] for name in pair}, **options) for pair in pairs]
    for column in ("rank_sum", "rank_by_r_squared"):
        expected = apart[0].ranking[column] + apart[1].ranking[column]
        assert whole.ranking[column].to_dict() == expected.to_dict()
    ranks = apart[0].ranking.filter(regex="^r_squared").rank(ascending=False).sum(axis=1)
    assert apart[0].ranking["rank_by_r_squared"].equals(ranks)

    rows = whole.forecasts.loc[("c (a, c)", "VHAR")]
    first = whole.fits["VHAR (a, c)"].forecast().loc[("c", 1), "forecast"]
    assert rows["volatility"].iloc[0] == pytest.approx(first)
    mae = (rows["volatility"] - rows["rv"] ** 0.5).abs().mean()
    assert whole.losses.loc[("c (a, c)", "VHAR"), "mae"] == pytest.approx(mae)
    with pytest.raises(bv.InputError, match="Here those are: a, b, c"):
        bv.har_study(series, pairs=[("a", "d")])
