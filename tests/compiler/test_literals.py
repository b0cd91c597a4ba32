"""Whole numbers in a graph mean what was written, also where PyTensor keeps them in 8 bits."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayesvol.compiler.array.widening import widened
from bayesvol.compiler.recursion import double, scalars
from bayesvol.compiler.scalar.maps import Map
from bayesvol.compiler.scalar.program import fold

CASES = {
    "beta": (lambda: pm.Beta.dist(120, 10), stats.beta(120, 10)),
    "triangular": (lambda: pm.Triangular.dist(lower=2, c=8, upper=30), stats.triang(6 / 28, 2, 28)),
    "uniform": (lambda: pm.Uniform.dist(-100, 100), stats.uniform(-100, 200)),
    "gamma": (lambda: pm.Gamma.dist(2, 3), stats.gamma(2, scale=1 / 3)),
    "gamma by moments": (lambda: pm.Gamma.dist(mu=20, sigma=12), stats.gamma(400 / 144, scale=7.2)),
    "student": (lambda: pm.StudentT.dist(127, mu=1, sigma=20), stats.t(127, 1, 20)),
    "wald": (lambda: pm.Wald.dist(mu=20, lam=100), stats.invgauss(0.2, scale=100)),
    "inverse": (lambda: pm.InverseGamma.dist(127, 100), stats.invgamma(127, scale=100)),
    "cut beta": (
        lambda: pm.Truncated.dist(pm.Beta.dist(120, 10), lower=0.1),
        stats.beta(120, 10),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_density_with_whole_arguments_is_scipys(name):
    make, reference = CASES[name]
    points, (x,) = reference.ppf([0.01, 0.2, 0.5, 0.99]), scalars(["x"])
    logp, expected = pm.logp(make(), x), reference.logpdf(points)
    np.testing.assert_allclose(Map.of([x], [logp])(points[:, None])[:, 0], expected, 1e-10)
    np.testing.assert_allclose(fold(pm.logp(make(), double(points))), expected, 1e-10)
    (wide,) = widened([logp])
    own = [wide.eval({x: point}, mode="FAST_COMPILE") for point in points]
    np.testing.assert_allclose(own, expected, 1e-10)


def test_small_integers_do_not_overflow_in_arrays_or_behind_a_switch():
    (x,) = scalars(["x"])
    small = pt.constant(100, dtype="int8")
    pair = pt.stack([small + small, small])
    outputs = [
        x * pt.dot(pair, pair),
        x * pt.cumsum(pt.concatenate([pair, pair]))[-1],
        x * (pt.switch(x > 0, small, -small) * small // 7),
    ]
    assert Map.of([x], outputs)(np.ones(1)).tolist() == [50_000, 600, 1428]
