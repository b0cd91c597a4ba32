from dataclasses import astuple

import numpy as np
import pytest
from scipy import integrate, stats

from bayesvol.forecasting.merton import Merton

MODEL = Merton(drift=0.05, diffusion=0.4, rate=1.5, jump_mean=-0.2, jump_sd=0.6)


def test_parameters_by_hand():
    model = Merton.of(np.array([0.1, -0.5, 2.0, 0.2, -1.0, 0.0]), days=2, threshold=0.5)
    assert astuple(model) == pytest.approx((-0.1, 0.15, 1.0, 0.5, 1.5))


def test_without_jumps_it_is_normal():
    var, es = Merton.of(np.array([1.0, -1.0]), days=2, threshold=1.0).risk(0.01)
    assert (var, es) == pytest.approx((stats.norm.ppf(0.01), -stats.norm.pdf(var) / 0.01))


def test_risk_and_variance_agree_with_quadrature():
    def moment(power, upto):
        return integrate.quad(lambda x: x**power * np.exp(MODEL.scores(x)["logp"]), -20, upto)[0]

    var, es = MODEL.risk(0.01)
    assert (moment(0, var), MODEL.scores(var)["pit"]) == pytest.approx((0.01, 0.01))
    assert moment(1, var) / 0.01 == pytest.approx(es)
    assert moment(2, 20) - moment(1, 20) ** 2 == pytest.approx(MODEL.variance)


def test_risk_agrees_with_jumps_drawn_one_by_one_and_with_its_own_simulation():
    rng, days = np.random.default_rng(0), 400_000
    day_of_jump = np.repeat(np.arange(days), rng.poisson(1.5, days))
    jumps = np.bincount(day_of_jump, rng.normal(-0.2, 0.6, len(day_of_jump)), days)
    draws = rng.normal(0.05, np.sqrt(0.4), days) + jumps
    var, es = MODEL.risk(0.05)
    assert (draws < var).mean() == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / days))
    assert MODEL.simulated_risks([0.05], days, rng)[0] == pytest.approx((var, es), rel=0.01)
