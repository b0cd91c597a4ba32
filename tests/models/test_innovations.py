from types import SimpleNamespace

import numpy as np
import pytest
from plain_loops import innovation
from scipy import integrate, stats

from bayesvol.models.innovations import INNOVATIONS
from bayesvol.models.native.program import fold
from bayesvol.models.recursion import double

CASES = [("normal", {}), ("t", {"nu": 3.0}), ("t", {"nu": 7.5}), ("t", {"nu": 300.0})]


def built(dist, values):
    return INNOVATIONS[dist](SimpleNamespace(**{n: double(x) for n, x in values.items()}))


@pytest.mark.parametrize(("dist", "values"), CASES)
def test_density_and_moments_against_quadrature(dist, values):
    z, reference = built(dist, values), innovation(values)
    grid = np.linspace(-30, 30, 41)
    np.testing.assert_allclose(fold(z.logp(double(grid))), reference.logpdf(grid), rtol=1e-10)

    def below_zero(power):
        return integrate.quad(lambda x: abs(x) ** power * reference.pdf(x), -np.inf, 0)[0]

    assert 2 * below_zero(2) == pytest.approx(1)
    assert fold(z.mean_abs) == pytest.approx(2 * below_zero(1))
    assert fold(z.negative_share) == pytest.approx(below_zero(2))


@pytest.mark.parametrize(("dist", "values"), CASES[:3])
def test_noise_follows_the_density(dist, values):
    import pymc as pm

    drawn = pm.draw(built(dist, values).noise(20_000), random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(drawn, innovation(values).cdf).pvalue > 0.001
