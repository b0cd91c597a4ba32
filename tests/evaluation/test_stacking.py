import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import optimize, special, stats

from bayesvol import InputError
from bayesvol.evaluation.stacking import earlier_weights


def test_against_a_general_optimiser():
    logp = np.random.default_rng(0).normal([0, 0.2, -1], size=(60, 3))

    def objective(free):
        log_weights = special.log_softmax([0, *free])
        return -special.logsumexp(logp[:57] + log_weights, axis=1).sum() - log_weights.mean()

    best = special.softmax([0, *optimize.minimize(objective, [0, 0]).x])
    assert earlier_weights(logp, 3)[59] == pytest.approx(best, abs=1e-5)


def test_recovers_the_true_mixture():
    ret = np.random.default_rng(0).normal(np.tile([-4] * 3 + [4] * 7, 50))
    weights = earlier_weights(stats.norm.logpdf(ret[:, None], [-4, 4, 20]), 1)
    assert weights[-1] == pytest.approx([0.3, 0.7, 0], abs=0.005)


@pytest.mark.parametrize("horizon", [1, 5])
def test_no_look_ahead(horizon):
    logp = np.random.default_rng(0).normal(size=(80, 7))
    changed = logp.copy()
    changed[40:, 0], changed[60] = 3, -np.inf
    before, after = earlier_weights(logp, horizon), earlier_weights(changed, horizon)
    assert (before[:horizon] == 1 / 7).all()
    assert (before[: 40 + horizon] == after[: 40 + horizon]).all()
    assert (before[:37] == earlier_weights(logp[:37], horizon)).all()
    assert after[40 + horizon, 0] > before[40 + horizon, 0]


@settings(deadline=None, max_examples=50)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.floats(-1e4, 1e3) | st.just(-np.inf),
    )
)
def test_weights_are_positive_and_sum_to_one(logp):
    weights = earlier_weights(logp, 1)
    assert (weights > 0).all()
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_a_model_with_no_density_is_refused():
    with pytest.raises(InputError, match="NaN"):
        earlier_weights(np.array([[0.0, np.nan]]), 1)
