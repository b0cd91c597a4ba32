"""A fit as one margin of a joint model, against a plain loop."""

import numpy as np
import pytest
from fits import fit_at
from plain_loops import simulate
from scipy import stats

from bayesvol.api.fitting import record_of
from bayesvol.multivariate.fitted_margin import FittedMargin

GARCH = {"omega": 0.05, "alpha": 0.08, "beta": 0.87}
DAILY = simulate("GARCH", GARCH, 300, seed=0)


def following(variance, ret):
    return GARCH["omega"] + GARCH["alpha"] * ret**2 + GARCH["beta"] * variance


@pytest.fixture(scope="module")
def margin():
    return FittedMargin(record_of(fit_at("GARCH", DAILY, GARCH | {"nu": 6}, dist="t")).forecaster())


@pytest.fixture(scope="module")
def variances():
    found = [DAILY["ret"].var(ddof=0)]
    for ret in DAILY["ret"]:
        found.append(following(found[-1], ret))
    return np.array(found)


def test_residuals_and_their_levels(margin, variances):
    z = DAILY["ret"] / np.sqrt(variances[:-1])
    np.testing.assert_allclose(margin.residuals(), z)
    np.testing.assert_allclose(margin.pit(), stats.t.cdf(z * np.sqrt(6 / 4), 6))
    assert margin.pit().index.equals(DAILY.index)


def test_paths_follow_the_given_levels(margin, variances):
    levels = np.random.default_rng(0).random((50, 4))
    variance, expected = variances[-1], []
    for z in stats.t.ppf(levels.T, 6) * np.sqrt(4 / 6):
        expected.append(np.sqrt(variance) * z)
        variance = following(variance, expected[-1])
    np.testing.assert_allclose(margin.paths(levels, seed=0), np.transpose(expected))
