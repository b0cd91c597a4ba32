"""The changes of coordinates that NUTS works in, against numerical Jacobians."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_loops import simulate, typical
from scipy import stats
from scipy.special import logsumexp

import bayesvol as bv
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.inference.proposal.warp_u import WarpU

SEEDS = st.integers(0, 2**32)


@cache
def known_posterior():
    posterior = bv.model("GARCH", simulate("GARCH", typical("GARCH"), 100, seed=0))._posterior
    return CompiledDensity.of(posterior)


def frame_of(rng):
    bends = np.column_stack([rng.permutation([1, -1, 0]), rng.normal(0, 0.5, 3)])
    return AffineMap(rng.normal(0, 0.5, 3), np.eye(3) * 0.6 + rng.normal(0, 0.1, (3, 3)), bends)


def slopes(function, x):
    return np.array([function(x + step) - function(x - step) for step in 1e-6 * np.eye(3)]) / 2e-6


def log_jacobian(frame, x):
    return np.linalg.slogdet(slopes(frame.unconstrained, x))[1]


@given(SEEDS)
def test_a_frame_is_undone_with_the_opposite_jacobian(seed):
    rng = np.random.default_rng(seed)
    frame, x = frame_of(rng), rng.normal(size=3)
    back, log_slope = frame.located(frame.unconstrained(x))
    assert back == pytest.approx(x) and log_slope == pytest.approx(
        -log_jacobian(frame, x), abs=1e-6
    )


@given(SEEDS, st.integers(1, 3))
def test_the_folded_density_and_its_gradient(seed, pieces):
    rng = np.random.default_rng(seed)
    mixture = Mixture.of([frame_of(rng) for _ in range(pieces)], rng.uniform(0.1, 1, pieces))
    x, terms = rng.normal(size=3), []
    for k, frame in enumerate(mixture.maps):
        u = frame.unconstrained(x)
        claims = [
            weight * stats.multivariate_t(np.zeros(3), df=12).pdf(other.of(u))
            * abs(np.linalg.det(slopes(other.of, u)))
            for other, weight in zip(mixture.maps, mixture.weights, strict=True)
        ]  # fmt: skip
        terms.append(
            known_posterior().at(u)[0] + np.log(claims[k] / sum(claims)) + log_jacobian(frame, x)
        )
    density = WarpU(known_posterior(), mixture).density
    logp, gradient = density.at(x)
    assert logp == pytest.approx(logsumexp(terms), abs=1e-5)
    assert gradient == pytest.approx(slopes(lambda y: density.at(y)[0], x), rel=1e-4, abs=1e-4)


def test_a_mixture_draws_from_the_density_that_it_states():
    rng = np.random.default_rng(0)
    mixture = Mixture.of([frame_of(rng), frame_of(rng)], [0.7, 0.3])
    points = mixture.draw(200_000, rng)
    known = stats.multivariate_normal(np.median(points, axis=0), 0.02 * np.eye(3))
    weights = np.exp(known.logpdf(points) - mixture.log_proposal(points))
    assert weights.std() < 20
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / np.sqrt(len(weights)))
