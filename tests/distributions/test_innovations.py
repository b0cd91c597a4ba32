import numpy as np
import pytensor.tensor as pt
import pytest
import wider_loops
from arch.univariate import SkewStudent
from plain_loops import expectation, innovation
from scipy import integrate, stats

import bayesvol as bv
from bayesvol.compiler.recursion import double
from bayesvol.compiler.scalar.maps import Map
from bayesvol.compiler.scalar.program import fold
from bayesvol.definition.listing import BUILT_IN_INNOVATIONS as INNOVATIONS

CASES = [("normal", {}), ("t", {"nu": 3.0}), ("t", {"nu": 7.5}), ("t", {"nu": 300.0})]
CASES += [
    ("skewt", {"nu": nu, "skew": skew})
    for nu, skew in [(3.0, -0.4), (6.5, 0.0), (6.5, 0.9), (40.0, -0.8), (300.0, 0.15)]
]


def built(dist, values):
    return INNOVATIONS[dist](*(double(values[p.name]) for p in INNOVATIONS[dist].parameters))


@pytest.mark.parametrize(("dist", "values"), CASES)
def test_density_and_moments_against_quadrature(dist, values):
    z, reference = built(dist, values), innovation(values)
    grid = np.linspace(-30, 30, 41)
    np.testing.assert_allclose(fold(z.logp(double(grid))), reference.logpdf(grid), rtol=1e-10)

    assert expectation(values, lambda x: 1) == pytest.approx(1)
    assert expectation(values, lambda x: x) == pytest.approx(0, abs=1e-9)
    assert expectation(values, lambda x: x**2) == pytest.approx(1)
    assert fold(z.mean_abs) == pytest.approx(expectation(values, abs), rel=1e-9)
    falls = expectation(values, lambda x: min(x, 0) ** 2)
    assert fold(z.negative_share) == pytest.approx(falls, rel=1e-8)


@pytest.mark.parametrize(("dist", "values"), CASES)
@pytest.mark.parametrize(("power", "leverage"), [(0.3, 0.5), (1, -0.9), (1.4, 0.4), (2.1, 0.99)])
def test_power_moment_against_quadrature(dist, values, power, leverage):
    found = fold(built(dist, values).power_moment(double(power), double(leverage)))
    assert found == pytest.approx(expectation(values, lambda x: (abs(x) - leverage * x) ** power))


@pytest.mark.parametrize("nu", [2.001, 2.1, 5.0, 1e4])
@pytest.mark.parametrize("skew", [-0.95, 0.2])
def test_second_moments_of_the_sides_where_the_tail_is_too_long_for_quadrature(nu, skew):
    z = built("skewt", {"nu": nu, "skew": skew})
    falls, rises = map(fold, z.side_moments(double(2)))
    assert falls + rises == pytest.approx(1)
    assert falls == pytest.approx(fold(z.negative_share))


@pytest.mark.parametrize("dist", ["t", "skewt"])
@pytest.mark.parametrize("power", [3.0, 4.5])
def test_a_moment_that_does_not_exist_is_infinite(dist, power):
    z = built(dist, {"nu": 3.0, "skew": 0.2})
    assert fold(z.power_moment(double(power), double(0.3))) == np.inf


@pytest.mark.parametrize("skew", [-0.3, 0.0, 0.3])
def test_moments_have_the_right_slope_in_skew(skew):
    def moments(value):
        z = INNOVATIONS["skewt"](double(5), value)
        return [z.mean_abs, z.negative_share, z.power_moment(double(1.4), double(0.4))]

    symbol = pt.dscalar("skew")
    outputs = moments(symbol)
    at = Map.of([symbol], [*outputs, *(pt.grad(moment, symbol) for moment in outputs)])
    lower, centre, upper = at(skew + np.array([[-1e-6], [0], [1e-6]]))
    np.testing.assert_allclose(centre[3:], (upper - lower)[:3] / 2e-6, atol=1e-6)


@pytest.mark.parametrize("values", [values for dist, values in CASES if dist == "skewt"])
def test_skewed_density_is_that_of_arch(values):
    grid = np.linspace(-8, 8, 33)
    expected = SkewStudent().loglikelihood([*values.values()], grid, np.ones(33), individual=True)
    np.testing.assert_allclose(fold(built("skewt", values).logp(double(grid))), expected, rtol=1e-9)


@pytest.mark.parametrize(("dist", "values"), CASES)
def test_noise_follows_the_density(dist, values):
    import pymc as pm

    drawn = pm.draw(built(dist, values).noise(20_000), random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(drawn, innovation(values).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("dist", "values"),
    [
        *(("ged", {"shape": shape}) for shape in (0.7, 1.3, 4.0)),
        *(("jsu", {"skew": skew, "shape": shape}) for skew, shape in [(-0.8, 1.2), (0.3, 9.0)]),
    ],
)
def test_ged_and_johnsons_su_against_scipy(dist, values):
    import pymc as pm

    reference, grid = wider_loops.innovation(values), np.linspace(-3, 3, 13)
    z, graph = INNOVATIONS[dist](*values.values()), built(dist, values)

    def below(f, end):
        halves = [(-np.inf, min(end, 0)), (min(end, 0), end)]
        return sum(integrate.quad(lambda x: f(x) * reference.pdf(x), *ends)[0] for ends in halves)

    for found in (z.logpdf(grid), fold(graph.logp(double(grid)))):
        np.testing.assert_allclose(found, reference.logpdf(grid), rtol=1e-10)
    np.testing.assert_allclose(z.cdf(grid), reference.cdf(grid), rtol=1e-9)
    np.testing.assert_allclose(
        z.quantile(np.array([1e-4, 0.3, 0.9])), reference.ppf([1e-4, 0.3, 0.9])
    )
    assert [z.partial_mean(x) for x in (-2.0, 0.5)] == pytest.approx(
        [below(float, x) for x in (-2, 0.5)]
    )
    assert fold(graph.mean_abs) == pytest.approx(below(abs, np.inf))
    assert fold(graph.negative_share) == pytest.approx(below(np.square, 0))
    moment = below(lambda x: (abs(x) - 0.4 * x) ** 1.4, np.inf)
    assert fold(graph.power_moment(double(1.4), double(0.4))) == pytest.approx(moment, rel=1e-5)
    noise = pm.draw(graph.noise(20_000), random_seed=0, mode="FAST_COMPILE")
    for drawn in (noise, z.draw(np.random.default_rng(0), 20_000)):
        assert stats.kstest(drawn, reference.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", ["GARCH", "EGARCH", "APARCH"])
def test_a_t_with_a_huge_nu_is_the_normal(simulated, name):
    t, normal = (bv.model(name, simulated, dist=dist) for dist in ("t", "normal"))
    values = dict(zip(normal.parameters, normal._posterior.likelihood.guess, strict=True))
    expected = normal.filter(values)["loglik"].sum()
    gaps = np.array(
        [
            nu * (t.filter(values | {"nu": nu})["loglik"].sum() - expected)
            for nu in (19_999, 20_001, 1e8)
        ]
    )
    # The gap shrinks as 1 / nu, on both sides of where a series takes over.
    np.testing.assert_allclose(gaps, gaps[0], rtol=0.01)
    assert t.filter(values | {"nu": 1e17})["loglik"].sum() == pytest.approx(expected, abs=1e-8)
