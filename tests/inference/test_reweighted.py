"""Reweighted draws stand for the posterior that their weights lead to."""

import numpy as np
import pytest

import bayesvol as bv
from bayesvol.inference.estimates.reweighted import Reweighted

SETTINGS = {"sampler": "nuts"}


def moved(shift):
    """Standard normal draws, weighted to a normal with that mean."""
    draws = np.random.default_rng(0).standard_normal((20_000, 1))
    return Reweighted.of(draws, shift * draws[:, 0], SETTINGS)


def test_the_weights_give_the_other_posterior():
    estimate = moved(0.5)
    assert estimate.is_reliable
    assert estimate.centre[0] == pytest.approx(0.5, abs=0.03)
    assert estimate.flat.mean() == pytest.approx(0.5, abs=0.03)
    assert estimate.effective_share == pytest.approx(np.exp(-0.25), abs=0.02)


def test_a_far_posterior_is_not_reached():
    assert not moved(3).is_reliable


def test_a_forecast_weighs_the_draws(simulated):
    model = bv.model("GARCH", simulated)
    draws = np.repeat([[0.05, 0.05, 0.85], [0.2, 0.1, 0.8]], 50, axis=0)
    weights = np.repeat([0.8, 0.2], 50) / 50
    estimate = Reweighted(
        draws[None],
        settings=SETTINGS,
        proposal=draws,
        weights=weights,
        pareto_k=0,
        log_weights=np.log(weights),
    )
    last = simulated["ret"].iloc[-1]
    tomorrow = [
        omega + alpha * last**2 + beta * model.filter(values)["variance"].iloc[-1]
        for omega, alpha, beta in draws[[0, -1]]
        for values in [{"omega": omega, "alpha": alpha, "beta": beta}]
    ]
    found = bv.Fit(model, estimate).forecast()["variance"].item()
    assert found == pytest.approx(0.8 * tomorrow[0] + 0.2 * tomorrow[1])
