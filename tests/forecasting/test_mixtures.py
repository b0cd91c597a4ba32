import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

from bayesvol.definition.listing import BUILT_IN_INNOVATIONS as SHAPES
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.mixture import Mixture, Pool

CASES = [
    ("normal", []),
    ("t", [3.2]),
    ("t", [30.0]),
    ("skewt", [4.0, -0.4]),
    ("skewt", [12.0, 0.6]),
]


def parts(dist, mean, sd, *shape):
    return Scaled(SHAPES[dist](*np.array(shape)), np.array(mean), np.array(sd))


def integral(f, low, high):
    return integrate.quad(f, low, high, epsabs=1e-11, limit=200)[0]


@pytest.mark.parametrize(("dist", "parameters"), CASES)
@pytest.mark.parametrize("level", [0.01, 0.3, 0.9])
def test_quantile_and_shortfall_agree_with_quadrature(dist, parameters, level):
    shape = SHAPES[dist](*parameters)
    cut = shape.quantile(level)
    assert shape.cdf(cut) == pytest.approx(level)
    assert integral(lambda z: np.exp(shape.logpdf(z)), -np.inf, cut) == pytest.approx(level)
    below = integral(lambda z: z * np.exp(shape.logpdf(z)), -np.inf, cut)
    assert shape.partial_mean(cut) == pytest.approx(below)


@pytest.mark.parametrize(("dist", "parameters"), CASES)
def test_draws_follow_the_distribution(dist, parameters):
    shape = SHAPES[dist](*parameters)
    assert stats.kstest(shape.draw(np.random.default_rng(0), (20_000,)), shape.cdf).pvalue > 0.001


@pytest.mark.parametrize("level", [0.001, 0.05, 0.5, 0.99])
def test_skewed_shape_is_that_of_arch_for_each_draw(level):
    draws = np.array([[2.5, -0.7], [6.0, 0.0], [9.0, 0.95], [80.0, -0.1]])
    shape, arch = SHAPES["skewt"](*draws.T), SkewStudent()
    cuts = shape.quantile(level)
    np.testing.assert_allclose(cuts, [arch.ppf(level, draw) for draw in draws], atol=1e-8)
    np.testing.assert_allclose(shape.cdf(cuts), level)
    below = [arch.partial_moment(1, cut, draw) for cut, draw in zip(cuts, draws, strict=True)]
    np.testing.assert_allclose(shape.partial_mean(cuts), below, rtol=1e-6)
    drawn = shape.draw(np.random.default_rng(0), (20_000, len(draws)))
    np.testing.assert_allclose((drawn < cuts).mean(0), level, atol=4 * np.sqrt(level / 20_000))


def test_the_published_quantile_of_a_unit_variance_t():
    mixture = Mixture.even(parts("t", [0.1262], [1.059], [4.68]))
    assert mixture.quantile(0.05) == pytest.approx(-1.513, abs=5e-4)


def test_a_pool_of_very_unlike_mixtures_against_quadrature():
    calm = Mixture(parts("normal", [0.1, -0.2], [0.05, 1.0]), np.array([0.97, 0.03]))
    pool = Pool([calm, Mixture.even(parts("t", [0.0], [8.0], [3.0]))], np.array([0.9, 0.1]))

    def density(x):
        normal = stats.norm.pdf(x, [0.1, -0.2], [0.05, 1.0]) @ [0.97, 0.03]
        return 0.9 * normal + 0.1 * stats.t.pdf(x, 3, scale=8 / np.sqrt(3))

    risk = pool.risk([0.01])
    assert np.exp(pool.logpdf(0.3)) == pytest.approx(density(0.3))
    assert integral(density, -np.inf, risk["var_1"]) == pytest.approx(0.01)
    assert integral(lambda x: x * density(x), -np.inf, risk["var_1"]) / 0.01 == pytest.approx(
        risk["es_1"]
    )
