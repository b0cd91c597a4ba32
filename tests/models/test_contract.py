"""What every model in the list must do."""

import latent_loops
import numpy as np
import pandas as pd
import pytest
import wider_loops
from plain_loops import simulate, simulate_har, typical, typical_har

import bayesvol as bv
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.posterior import soundness

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")]
ZOO = bv.models()
DAYS = 800


def on_the_grid_of(posterior, point, there):
    """What the density gains `there` if its cells stay those of `point`, as in the gradient."""
    if not posterior.process.recursion.latent:
        return 0.0
    grid, both = (
        posterior.likelihood.filter.passes,
        posterior.densities.constrain(np.array([point, there])),
    )
    inputs, levels = posterior.likelihood.inputs(both), both[:, posterior.names.index("level")]
    kept, own = grid.steps(inputs)
    held = {"coarseness": kept / own, "shift": (levels[0] - levels[1]) / kept}
    on_kept, on_own = (grid.run(inputs[1], posterior.rows, **how).terms.sum() for how in (held, {}))
    return on_kept - on_own


def assert_gradient_is_right(model, values):
    posterior = model._posterior
    point = posterior.densities.unconstrain(np.array([values[name] for name in posterior.names]))
    logp, gradient = CompiledDensity.of(posterior).at(point)
    assert np.isfinite(logp)

    def density(there):
        return CompiledDensity.of(posterior).at(there)[0] + on_the_grid_of(posterior, point, there)

    moves = 1e-6 * np.eye(len(point))
    slopes = [(density(point + move) - density(point - move)) / 2e-6 for move in moves]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


def assert_contract(model, truth, folder):
    assert set(model.parameters) == set(truth)
    assert_gradient_is_right(model, truth)
    # Users' models get this check when they are built. Built-in ones get it here.
    if not model._posterior.process.recursion.lag:
        soundness.check_linear(model._posterior)

    fit = model.fit(draws=150, tune=150, chains=2, seed=0)
    found = fit.summary()
    errors = (found["mean"] - pd.Series(truth)) / found["sd"]
    assert (errors.abs() < 4).all(), errors
    # Chains that wander, or that return the prior, would cover the truth too.
    assert found["r_hat"].max() < 1.2
    assert found["sd"].median() < 0.15

    fit.save(folder / "fit.nc")
    back = bv.load(folder / "fit.nc")
    pd.testing.assert_frame_equal(back.summary(), found)

    forecast = fit.forecast(3, paths=300)
    pd.testing.assert_frame_equal(back.forecast(3, paths=300), forecast)
    assert np.isfinite(forecast.select_dtypes("number")).all(axis=None)
    variances = forecast.filter(like="variance")
    assert variances.size >= 3 and (variances > 0).all(axis=None)


@pytest.mark.parametrize("name", ZOO.index)
def test_every_listed_model(name, tmp_path):
    listed = ZOO.loc[name, "columns"]
    columns = listed.replace(",", " ").split() if isinstance(listed, str) else list(listed)
    if name in latent_loops.TYPICAL:
        truth = latent_loops.TYPICAL[name]
        daily = latent_loops.simulate(truth, DAYS, seed=0)[columns]
    elif name in wider_loops.TYPICAL:
        truth = wider_loops.TYPICAL[name]
        daily = wider_loops.simulate(name, truth, 3 * DAYS, seed=0)[columns]
    elif ZOO.loc[name, "explains"] == "returns":
        truth = typical(name)
        # Returns alone say little about the power, so it takes more days to be pinned down.
        days = 3 * DAYS if name in ("APARCH", "APARCH-CJ") else DAYS
        daily = simulate(name, truth, days, seed=0)[columns]
    else:
        truth = typical_har(name)
        tables = {s: table[columns] for s, table in simulate_har(truth, DAYS, seed=0).items()}
        daily = tables.get("", tables)
    # A long memory does not forget the start, so it is given the one that the loop had.
    start = {"initial_variance": 1.0} if name == "FIGARCH" else {}
    assert_contract(bv.model(name, daily, **start), truth, tmp_path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("GJR", {"dist": "skewt"}),
        ("APARCH", {"dist": "skewt"}),
        ("EGARCH-X", {"news": "quadratic"}),
    ],
)
def test_options_that_change_the_equations(name, options, tmp_path):
    truth = typical(name, **options)
    model = bv.model(name, simulate(name, truth, DAYS, seed=0), **options)
    assert_contract(model, truth, tmp_path)


def test_the_options_together(tmp_path):
    truth = {"mu": 0.05, "ar1": 0.5, "ma1": 0.3, "mu_x": 0.2, "kappa": 0.1}
    truth |= {"omega": 0.1, "alpha": 0.15, "beta": 0.4, "beta2": 0.3, "skew": -0.5, "shape": 1.8}
    options = {"arma": (1, 1), "mean_regressors": "x", "in_mean": "volatility", "order": (1, 2)}
    daily = wider_loops.simulate("GARCH", truth, 2 * DAYS, seed=0)
    with pytest.warns(bv.DataWarning, match="coming values of x"):
        assert_contract(bv.model("GARCH", daily, dist="jsu", **options), truth, tmp_path)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("APARCH-CJ", {"power": 0.6}), ("APARCH-CJ", {"power": 2.5}), ("TGARCH-CJ", {})],
)
def test_gradient_on_days_with_no_shock_and_no_jump(name, changes):
    values = typical(name, "t") | changes
    daily = simulate(name, values, 100, seed=0)
    daily.loc[daily.index[::7], ["ret", "j"]] = 0.0
    assert_gradient_is_right(bv.model(name, daily, dist="t"), values)
