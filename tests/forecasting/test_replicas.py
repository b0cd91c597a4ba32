"""The fitted days drawn again."""

import numpy as np
import pytest
from plain_loops import likelihood, simulate, typical
from scipy import stats

import bayesvol as bv
from bayesvol.common import compat

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")


def test_one_step_draws_follow_each_days_own_variance():
    daily = simulate("LRG", typical("LRG"), 200, seed=1)
    fit = bv.fit("LRG", daily, seed=1, draws=100)
    idata = fit.posterior_predictive()
    z = []
    for draw in range(20):
        values = {name: float(idata["posterior"][name][0, draw]) for name in fit.model.parameters}
        variance = likelihood("LRG", daily, values)["variance"]
        z.append(idata["posterior_predictive"]["ret"][0, draw].to_numpy() / np.sqrt(variance))
    assert stats.kstest(np.ravel(z), "norm").pvalue > 0.001
    assert set(idata["posterior_predictive"].data_vars) == {"ret", "log_rv"}


def test_arviz_finds_the_exact_loo_pit():
    daily = simulate("GARCH", typical("GARCH"), 300, seed=1)
    fit = bv.fit("GARCH", daily, seed=1)
    idata, az = fit.posterior_predictive(), compat.arviz()
    found = az.loo_pit(idata, y="ret") if az.__version__ < "1" else az.loo_pit(idata)["ret"]
    ret, variance, exact = daily["ret"].to_numpy(), daily["ret"].var(ddof=0), []
    omega, alpha, beta = (np.ravel(idata["posterior"][name]) for name in fit.model.parameters)
    for value in ret:
        day = stats.norm(0, np.sqrt(variance) * np.ones_like(omega))
        exact.append(np.average(day.cdf(value), weights=1 / day.pdf(value)))
        variance = omega + alpha * value**2 + beta * variance
    # One day's error has an SD of at most 0.5 over the root of 4,000 draws.
    np.testing.assert_allclose(found, exact, atol=4.5 * 0.5 / np.sqrt(4000))
