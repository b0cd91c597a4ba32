import numpy as np
import pytest
from fits import fit_at
from plain_loops import expectation, simulate, typical

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")


def estimates(fit):
    return fit.persistence()["estimate"]


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
def test_gjr_has_its_closed_forms(simulated, dist):
    p = typical("GJR", dist) | {"beta": 0.85}
    root = p["alpha"] + p["leverage"] * expectation(p, lambda z: min(z, 0) ** 2) + p["beta"]
    expected = [root, np.log(0.5) / np.log(root), np.sqrt(p["omega"] / (1 - root))]
    np.testing.assert_allclose(estimates(fit_at("GJR", simulated, p, dist=dist)), expected, 1e-5)


def test_the_feedback_through_an_explained_measure_counts(simulated):
    p = typical("LRG")
    found = estimates(fit_at("LRG", simulated, p))
    assert found["persistence"] == pytest.approx(p["beta"] + p["gamma_x"] * p["phi"])


@pytest.mark.parametrize("name", ["GARCH-CJ", "EGARCH-X", "APARCH", "LRG-CJ"])
def test_the_long_run_volatility_is_that_of_a_long_sample(name):
    p = typical(name)
    daily = simulate(name, p, 20_000, seed=0)
    found = estimates(fit_at(name, daily, p))
    variance = bv.model(name, daily).filter(p)["variance"]
    assert found["long_run_volatility"] == pytest.approx(variance.mean() ** 0.5, rel=0.02)
    if name == "GARCH-CJ":
        # The simulated c has a mean of exp(-0.12) times the variance.
        root = p["alpha"] + p["beta"] + p["gamma_c"] * np.exp(-0.12)
        assert found["persistence"] == pytest.approx(root, abs=0.01)


def test_har_has_the_largest_root_of_its_lag_polynomial(simulated):
    p = {"intercept": 0.1, "rv_d": 0.4, "rv_w": 0.3, "rv_m": 0.2, "sigma": 0.5}
    lags = sum(p[f"rv_{s}"] / n * (np.arange(22) < n) for s, n in [("d", 1), ("w", 5), ("m", 22)])
    found = estimates(fit_at("HAR", simulated, p, scale="variance"))
    assert found["persistence"] == pytest.approx(abs(np.roots([1, *-lags])).max())
    assert found["long_run_volatility"] == pytest.approx(1, rel=1e-3)


def test_a_root_of_one_by_feedback_is_told_at_once(simulated):
    fixed = {"omega": 0.0, "alpha": 0.0, "beta": 0.9, "gamma_x": 0.5}
    with pytest.warns(bv.FitWarning, match="persistence is 1"):
        fit = bv.fit("EGARCH-X", simulated, fixed=fixed, sampler="mle")
    with pytest.warns(bv.FitWarning, match="persistence is 1"):
        fit.forecast(2, paths=10)
    assert np.isinf(estimates(fit)[["half_life", "long_run_volatility"]]).all()


def test_the_interval_is_that_of_the_draws(simulated):
    fit = bv.fit("GARCH", simulated, seed=1, draws=250)
    total = (fit.idata["posterior"]["alpha"] + fit.idata["posterior"]["beta"]).to_numpy()
    expected = np.quantile(total, [0.5, 0.05, 0.95])
    np.testing.assert_allclose(fit.persistence(0.9).loc["persistence"], expected, atol=2e-3)
    assert f"persistence {total.mean():.3f}" in repr(fit)


def test_a_unit_root_in_a_second_component_shows(simulated):
    p = {"omega": 0.01, "alpha": 0.05, "beta": 0.6, "rho": 1 - 1e-6, "phi": 0.03}
    assert estimates(fit_at("CGARCH", simulated, p))["persistence"] == pytest.approx(1, abs=1e-5)
