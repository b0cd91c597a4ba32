"""Power scaling on a normal mean, whose posterior is known at every power."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesvol as bv
from bayesvol import FitWarning
from bayesvol.common import compat
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.estimates.maximum import Maximum
from bayesvol.inference.summaries.sensitivity import power_scaling

RETURNS = np.random.default_rng(0).normal(size=100)


def posterior_with(prior):
    fixed = {"omega": 1.0, "alpha": 0.0, "beta": 0.0}
    options = {"mean": "constant", "fixed": fixed, "initial_variance": 1.0, "units": "percent"}
    daily = pd.DataFrame({"ret": RETURNS})
    return bv.model("GARCH", daily, priors={"mu": prior}, **options)._posterior


def known_posterior(mu, sigma, power=1.0):
    precision = len(RETURNS) + power / sigma**2
    return stats.norm((RETURNS.sum() + power * mu / sigma**2) / precision, precision**-0.5)


def quantiles(distribution):
    points = distribution.ppf((np.arange(4000) + 0.5) / 4000)
    return Draws(np.random.default_rng(0).permutation(points).reshape(4, -1, 1))


@pytest.mark.parametrize(
    ("mu", "sigma", "words"),
    [(0, 10, "does not lean"), (0.6, 0.15, "conflict"), (RETURNS.mean(), 0.02, "say little")],
)
def test_shifts_and_diagnosis_are_those_of_the_conjugate_known_posterior(mu, sigma, words):
    base = known_posterior(mu, sigma)
    row = power_scaling(posterior_with(pm.Normal.dist(mu, sigma)), quantiles(base)).loc["mu"]
    for column, power in [("shift_weaker", 0.8), ("shift_stronger", 1.25)]:
        expected = (known_posterior(mu, sigma, power).mean() - base.mean()) / base.std()
        assert row[column] == pytest.approx(expected, abs=0.005)
    assert words in row["diagnosis"]


@pytest.mark.parametrize("part", ["prior", "likelihood"])
def test_sensitivities_are_arvizs(part):
    draws = quantiles(known_posterior(0.6, 0.15))
    mu, az = draws.values[..., 0], compat.arviz()
    groups = {
        "posterior": mu,
        "log_prior": stats.norm(0.6, 0.15).logpdf(mu),
        "log_likelihood": stats.norm.logpdf(RETURNS - draws.values).sum(axis=-1),
    }
    coords = {"chain": np.arange(4), "draw": np.arange(1000)}
    idata = compat.inference_data(
        {name: xr.Dataset({"mu": (("chain", "draw"), x)}, coords) for name, x in groups.items()}
    )
    found = (
        az.psense(idata, group=part) if hasattr(az, "psense") else az.psens(idata, component=part)
    )
    table = power_scaling(posterior_with(pm.Normal.dist(0.6, 0.15)), draws)
    assert table.loc["mu", part] == pytest.approx(float(found["mu"]), rel=0.01)


def test_a_flat_prior_is_not_called_harmless():
    row = power_scaling(posterior_with(pm.Flat.dist()), quantiles(known_posterior(0, 1e6))).loc[
        "mu"
    ]
    assert row["prior"] == pytest.approx(0, abs=1e-4)
    assert "not tested" in row["diagnosis"]


def test_weights_that_rest_on_a_few_draws_warn():
    with pytest.warns(FitWarning, match="Pareto k"):
        power_scaling(posterior_with(pm.Normal.dist(0, 0.02)), quantiles(stats.norm(0, 0.1)))


def test_maximum_likelihood_and_stuck_draws_are_refused():
    posterior = posterior_with(pm.Normal.dist(0, 1))
    with pytest.raises(bv.InputError, match="no prior"):
        power_scaling(posterior, Maximum(np.zeros(1), covariance=np.eye(1)))
    with pytest.raises(bv.InputError, match="never move"):
        power_scaling(posterior, Draws(np.full((2, 100, 1), 0.1)))
