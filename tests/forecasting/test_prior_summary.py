"""What a prior implies, against closed forms and against fits held at the prior's draws."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesvol as bv
from bayesvol.forecasting.persistence import long_run

ENDS, LEVELS = ["estimate", "low", "high"], [0.5, 0.025, 0.975]
GARCH = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}


def prior_draws(model, count):
    """Those that ``prior_summary`` takes with its default seed."""
    prior = model.sample_prior(count, seed=0).prior
    return pd.DataFrame({name: prior[name].to_numpy()[0] for name in model.parameters})


def ends(values):
    return np.quantile(values, LEVELS, method="nearest")


def test_garch_has_its_closed_forms_beside_the_datas_figures(simulated):
    model = bv.model("GARCH", simulated)
    table, p = model.prior_summary(draws=201), prior_draws(model, 201)
    assert list(table.index) == ["persistence", "half_life", "long_run_volatility", "kurtosis"]
    assert list(table.columns) == [*ENDS, "data", "explosive", "negative"]
    total = p.alpha + p.beta
    wanted = [total, np.log(0.5) / np.log(total), np.sqrt(p.omega / (1 - total))]
    np.testing.assert_allclose(table[ENDS][:3], [*map(ends, wanted)], 1e-4)
    returns = model.data["ret"]
    own = [np.nan, np.nan, returns.std(ddof=0), stats.kurtosis(returns, fisher=False)]
    np.testing.assert_allclose(table["data"], own)


@pytest.mark.slow
def test_a_long_paths_kurtosis_is_bollerslevs():
    returns = np.random.default_rng(0).normal(size=10_000)
    found = bv.model("GARCH", returns, fixed=GARCH).prior_summary(draws=100).loc["kurtosis"]
    population = 3 * (1 - 0.9**2) / (1 - 0.9**2 - 2 * 0.1**2)
    assert found["estimate"] == pytest.approx(population, abs=0.05)
    assert 3 < found["low"] < population < found["high"]


@pytest.fixture
def fits_without_their_simulation(monkeypatch):
    """Where the step is curved, a fit scales its long run by one, and the summary does not."""
    build = long_run.LongRun.__init__

    def unscaled(self, *arguments):
        build(self, *arguments)
        self._scale = 1

    monkeypatch.setattr(long_run, "_simulated_variance", lambda *_: np.nan)
    monkeypatch.setattr(long_run.LongRun, "__init__", unscaled)


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
@pytest.mark.parametrize(
    ("name", "options", "curved"),
    [
        ("LRG-CJ", {}, False),
        ("SV", {}, False),
        ("FIGARCH", {}, False),
        ("EGARCH", {"dist": "t"}, False),
        ("GARCH-CJ", {}, True),
        pytest.param("GARCH", {"regimes": 2}, True, marks=pytest.mark.slow),
        pytest.param("GARCH", {"jumps": "constant"}, True, marks=pytest.mark.slow),
        pytest.param("GARCH-MIDAS", {"slow": {"rv": ("week", 4)}}, True, marks=pytest.mark.slow),
    ],
)
def test_the_figures_are_those_of_fits_held_at_the_draws(name, options, curved, simulated, request):
    if curved:
        request.getfixturevalue("fits_without_their_simulation")
    model = bv.model(name, simulated, **options)
    held = [
        bv.fit(name, simulated, fixed=dict(values), **options).persistence()["estimate"]
        for _, values in prior_draws(model, 3).iterrows()
    ]
    found, wanted = model.prior_summary(draws=3)[["low", "estimate", "high"]], np.sort(held, 0).T
    np.testing.assert_allclose(found[:3], wanted, 1e-3)


def test_the_negative_share_is_that_of_the_signed_persistence(simulated):
    model = bv.model("LRG-CJ", simulated)
    found, p = model.prior_summary(draws=201).loc["persistence"], prior_draws(model, 201)
    signed = p.beta + p.gamma_c * p.phi
    assert found["negative"] == (signed < 0).mean() > 0.2
    np.testing.assert_allclose(found[ENDS], ends(signed.abs()), atol=1e-3)


def test_hars_explosive_share_is_that_of_its_lag_polynomial(simulated):
    model = bv.model("HAR", simulated)
    table, p, lags = model.prior_summary(draws=101), prior_draws(model, 101), np.arange(22)
    weights = p[["rv_d", "rv_w", "rv_m"]].to_numpy() @ [(lags < n) / n for n in (1, 5, 22)]
    roots = np.array([max(np.roots([1, *-row]), key=abs) for row in weights])
    assert table.loc["persistence", "explosive"] == np.mean(abs(roots) >= 1) > 0.5
    assert table.loc["persistence", "negative"] == np.mean(roots.real < 0)
    assert np.isinf(table["high"][1:]).all()


def test_vector_har_has_rows_for_each_series(simulated):
    two = {"a": simulated, "b": 4 * simulated[["rv"]][::-1].set_axis(simulated.index)}
    own = bv.model("VHAR", two).prior_summary(draws=20)["data"].dropna()
    assert list(own.index) == [
        f"{x}_{s}" for x in ("long_run_volatility", "kurtosis") for s in "ab"
    ]
    assert own["long_run_volatility_b"] == pytest.approx(two["b"]["rv"][22:].mean() ** 0.5)


def test_a_prior_on_the_quantities_comes_back(simulated):
    priors = {"persistence": pm.Beta.dist(40, 2), "long_run_volatility": pm.LogNormal.dist(0, 0.5)}
    table = bv.model("GARCH", simulated, priors=priors).prior_summary(0.5, draws=2000)[ENDS]
    for name, law in [("persistence", stats.beta(40, 2)), (table.index[2], stats.lognorm(0.5))]:
        np.testing.assert_allclose(law.cdf(table.loc[name]), [0.5, 0.25, 0.75], atol=0.04)


def test_potentials_and_ties_count(simulated):
    model = bv.model("GARCH", simulated, fixed={"alpha": "beta"})
    with model.pymc:
        pm.Potential("near", pm.logp(pm.Normal.dist(0.4, 0.01), model.pymc["beta"]))
    found = model.prior_summary(draws=300).loc["persistence", ENDS]
    np.testing.assert_allclose(found, stats.norm(0.8, 0.02).ppf(LEVELS), atol=0.012)


def test_a_users_model_may_be_explosive(simulated):
    def step(variance, day, p):
        return 0.1 + 0.1 * day.shock**2 + p.b * variance

    bv.define_model("Mine", step, [bv.Parameter("b", pm.Uniform.dist(0, 1.2), 0.5, lower=0)])
    model = bv.model("Mine", simulated)
    share = model.prior_summary(draws=200).loc["persistence", "explosive"]
    assert share == (prior_draws(model, 200).b >= 0.9).mean() > 0.1


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(-0.95, 0.95), st.floats(0.05, 0.5), st.floats(-3, 3))
def test_svs_long_run_is_lognormal(simulated, phi, sigma, level):
    fixed = {"phi": phi, "sigma": sigma, "level": level}
    found = bv.model("SV", simulated[:100], fixed=fixed).prior_summary(draws=1)["estimate"]
    assert found["persistence"] == pytest.approx(abs(phi), abs=1e-5)
    wanted = np.exp(level / 2 + sigma**2 / (1 - phi**2) / 4)
    assert found["long_run_volatility"] == pytest.approx(wanted, 0.01)


def test_bad_input_is_refused(simulated):
    flat, model = bv.model("GARCH", simulated, priors="flat"), bv.model("GARCH", simulated)
    for call in (flat.prior_summary, lambda: bv.plot.predictive(flat)):
        with pytest.raises(bv.InputError, match="flat"):
            call()
    for name, value in [("prob", 95), ("draws", 0), ("draws", 10**7), ("seed", -1)]:
        with pytest.raises(bv.InputError, match=name):
            model.prior_summary(**{name: value})
