import math

import numpy as np
import pytest
from scipy import optimize, stats

from bayesvol.evaluation import losses


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "mse": 9,
        "rmse": 9,
        "mae": 3,
        "mape": 1.5,
        "rmspe": 2.25,
        "qlike": math.log(5) + 0.4,
        "le": math.log(0.4) ** 2,
        "hmse": 0.36,
        "hrmse": 0.36,
        "hmae": 0.6,
    }.items(),
)
def test_variance_losses_of_a_proxy_of_2_and_a_forecast_of_5(name, expected):
    assert losses.variance_loss(name, np.array([2.0]), np.array([5.0])) == pytest.approx(expected)


def test_var_losses_on_a_breach_a_tie_a_quiet_day_and_a_gap():
    ret, var = np.array([-5.0, -2, 1, 1]), np.array([-2.0, -2, -2, np.nan])
    np.testing.assert_allclose(losses.lopez(ret, var), [10, 0, 0, np.nan])
    np.testing.assert_allclose(losses.sarma_thomas_shah(ret, var), [9, 1.2, 1.2, np.nan])


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_fissler_ziegel_is_least_at_the_true_var_and_es(level):
    law = stats.t(5)
    ret = law.ppf((np.arange(50_000) + 0.5) / 50_000)
    var = law.ppf(level)
    es = law.expect(ub=var, conditional=True)
    best = optimize.minimize(
        lambda x: losses.fissler_ziegel(ret, *x, level).mean(), [-1, -2], method="Nelder-Mead"
    )
    assert best.x == pytest.approx([var, es], rel=2e-3)
    assert best.fun == pytest.approx(math.log(-es), abs=2e-3)


def test_fissler_ziegel_needs_a_negative_es():
    assert np.isnan(losses.fissler_ziegel(np.zeros(2), np.ones(2), np.array([0, 0.5]), 0.05)).all()
