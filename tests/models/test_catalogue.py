"""The standalone files in models/ against reference values, SciPy's densities and the library."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytensor
import pytest
from scipy.stats import halfnorm, norm
from tiers import only

import bayesvol as bv
from bayesvol.common import compat

CATALOGUE = Path(__file__).parents[2] / "models"

# The rounded maximum-likelihood estimates on Nifty at five minutes.
ESTIMATES = {
    "GARCH-CJ": {"omega": 0.008, "alpha": 0, "beta": 0.175, "gamma_c": 1.677, "gamma_j": 1.409},
    "GJR-CJ": {
        **{"omega": 0.02, "alpha": 0, "leverage": 0.205, "beta": 0.246},
        **{"gamma_c": 1.305, "gamma_j": 1.838},
    },
    "EGARCH-CJ": {
        **{"omega": 0.399, "alpha": -0.051, "leverage": -0.132, "beta": 0.462},
        **{"gamma_c": 0.537, "gamma_j": 1.976},
    },
    "LRG-CJ": {
        **{"omega": 0.275, "tau1": -0.081, "tau2": 0.051, "beta": 0.62},
        **{"gamma_c": 0.355, "gamma_j": 0.403},
        **{"xi": -0.809, "phi": 0.901, "delta1": -0.171, "delta2": 0.063, "eta": 0.469},
    },
}
# The whole log-likelihood at those estimates, and the returns' part.
LOG_LIKELIHOODS = {
    "GARCH-CJ": (-1233.16759, -1233.16759),
    "GJR-CJ": (-1229.48604, -1229.48604),
    "EGARCH-CJ": (-1225.88532, -1225.88532),
    "LRG-CJ": (-1878.34490, -1232.79268),
}
# Changes to the estimates that lead inside the admissible region, some to its far corners.
CHANGES = {
    "GARCH-CJ": [
        {"alpha": 0.05},
        {"alpha": 0.01, "beta": 0.98, "gamma_c": 0.01},
        {"omega": 0.5, "alpha": 0.9, "beta": 0.05, "gamma_j": 6.0},
    ],
    "GJR-CJ": [
        {"alpha": 0.05},
        {"alpha": 1.4, "leverage": -1.2, "beta": 0.15},
        {"alpha": 0.01, "leverage": 1.8, "beta": 0.05, "gamma_c": 0.1},
    ],
    "EGARCH-CJ": [
        {"alpha": 0.05},
        {"omega": 0.0, "alpha": 0.15, "beta": 0.98, "gamma_c": 0.01, "gamma_j": -0.05},
        {"alpha": 0.1, "leverage": 0.05, "beta": -0.4, "gamma_c": 1.2},
    ],
    "LRG-CJ": [
        {},
        {"beta": -0.3, "gamma_c": 1.1, "phi": 1.15, "eta": 1.5},
        {"omega": 0.0, "beta": 0.9, "gamma_c": 0.05, "gamma_j": -0.1, "phi": -0.5},
    ],
}

every_model = pytest.mark.parametrize("name", ESTIMATES)


@pytest.fixture(autouse=True)
def no_compilation():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def source_file(name):
    return CATALOGUE / f"{name.lower().replace('-', '_')}.py"


def standalone(name, daily):
    return runpy.run_path(str(source_file(name)))["build"](daily)


def admissible_points(name):
    return [ESTIMATES[name] | change for change in CHANGES[name]]


def log_density(model, points, variables=None):
    """The log density on the natural scale at each point, reached through the transforms."""
    free, moved = model.free_RVs, []
    for rv in free:
        transform = model.rvs_to_transforms[rv]
        moved.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
    # One function for all, because a transform's bounds may depend on other parameters.
    move = pytensor.function(free, moved)
    logp = pytensor.function(
        [model.rvs_to_values[rv] for rv in free],
        model.logp(variables, jacobian=False),
        on_unused_input="ignore",
    )
    return np.array([logp(*move(*(point[rv.name] for rv in free))) for point in points])


def documented_priors(name, daily):
    v, m = daily["ret"].var(ddof=0), np.log(daily["c"]).mean()
    if name in ("GARCH-CJ", "GJR-CJ"):
        ratio = v / daily["c"].mean()
        scales = {"omega": v / 2, "alpha": 0.5, "beta": 1, "gamma_c": ratio, "gamma_j": 2 * ratio}
        return {key: halfnorm(0, sd) for key, sd in scales.items()} | {"leverage": norm(0, 0.5)}
    s = 1 + abs(np.log(v)) + abs(m)
    return {
        **dict.fromkeys(["alpha", "leverage", "tau1", "tau2", "delta1", "delta2"], norm(0, 0.3)),
        "omega": norm(0, s / 2),
        "beta": norm(0.5, 0.5),
        "gamma_c": norm(0, 1),
        "gamma_j": norm(0, 2 / np.log1p(daily["c"].mean())),
        "xi": norm(m - np.log(v), s),
        "phi": norm(1, 0.5),
        "eta": halfnorm(0, 1),
    }


@every_model
def test_file_reaches_the_reference_log_likelihood(name, nifty):
    model = standalone(name, nifty)
    # The transform sends alpha = 0 to minus infinity, and back to exactly 0.
    with np.errstate(divide="ignore"):
        (whole,) = log_density(model, [ESTIMATES[name]], model.observed_RVs)
        (returns_part,) = log_density(model, [ESTIMATES[name]], [model["ret"]])
    assert (whole, returns_part) == pytest.approx(LOG_LIKELIHOODS[name], abs=1e-5)


@every_model
def test_prior_is_the_product_of_the_named_densities(name, simulated):
    model, points = standalone(name, simulated), admissible_points(name)
    priors = documented_priors(name, simulated.iloc[1:])
    expected = [sum(priors[key].logpdf(x) for key, x in point.items()) for point in points]
    found = log_density(model, points, model.free_RVs + model.potentials)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


@every_model
def test_file_has_the_log_density_of_the_library(name, simulated):
    ours, library = standalone(name, simulated), bv.model(name, simulated).pymc
    assert {rv.name for rv in ours.free_RVs} == {rv.name for rv in library.free_RVs}
    points = admissible_points(name)
    expected = log_density(ours, points)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(log_density(library, points), expected, rtol=1e-9, atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning", "ignore::bayesvol.FitWarning")
@pytest.mark.parametrize("name", only(["LRG-CJ"], ESTIMATES))
def test_file_converges_to_the_librarys_posterior(name, real_data, tmp_path, monkeypatch, capsys):
    daily = bv.realized_measures(bv.read_prices(real_data / "intraday" / "shanghai_1min.csv.gz"))
    daily.to_csv(path := tmp_path / "daily.csv")
    monkeypatch.setattr("sys.argv", ["", str(path), "--seed", "1"])
    drawn = runpy.run_path(str(source_file(name)), run_name="__main__")["idata"]["posterior"]
    printed, fit, az = capsys.readouterr().out, bv.fit(name, daily, seed=1), compat.arviz()
    assert "__" not in printed
    for parameter, row in fit.summary().iterrows():
        chains = drawn[parameter].to_numpy()
        ess = float(az.ess(chains))
        assert parameter in printed and az.rhat(chains) < 1.01 and ess > 400
        # Shares, not moments: a far mode of a few draws in a thousand would sway those.
        for share in (0.1, 0.5, 0.9):
            below = np.mean(chains < np.quantile(fit.idata["posterior"][parameter], share))
            error = np.sqrt(share * (1 - share) * (1 / min(ess, 4000) + 1 / min(row["ess"], 4000)))
            assert abs(below - share) < 5 * error


@every_model
def test_file_refuses_a_missing_return_after_the_first_day(name, simulated):
    daily = simulated.copy()
    daily.loc[daily.index[5], "ret"] = np.nan
    with pytest.raises(ValueError, match="must be finite"):
        standalone(name, daily)


@every_model
def test_file_imports_nothing_from_the_library(name):
    nodes = list(ast.walk(ast.parse(source_file(name).read_text(encoding="utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert "pymc" in modules
    assert not any(module.startswith("bayesvol") for module in modules)
