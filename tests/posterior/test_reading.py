"""Any ``pm.Model`` as machine code, against PyMC's own log density and gradient."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import bayesvol as bv
from bayesvol.compiler.scalar import table
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.posterior.whole_model import WholeModel

pytestmark = pytest.mark.slow

SEEN = np.array([0.3, 1.2, 0.7, 2.1, 0.1])


def on_the_line():
    centre, spread = pm.Normal("centre", 0, 2), pm.HalfCauchy("spread", 1)
    pm.StudentT("t", nu=2 + pm.Exponential("nu", 0.1), mu=centre, sigma=spread, shape=2)
    pm.Laplace("laplace", centre, spread)
    pm.Logistic("logistic", centre, spread)
    pm.SkewNormal("skew", mu=centre, sigma=spread, alpha=2)
    pm.Gumbel("gumbel", centre, 1 + spread)


def positive():
    shape = pm.LogNormal("shape", 0, 0.5)
    pm.Gamma("gamma", shape, 2)
    pm.InverseGamma("inverse", 1 + shape, 1)
    pm.Weibull("weibull", shape, 1.5)
    pm.HalfStudentT("half", nu=4, sigma=shape)
    pm.Wald("wald", mu=shape, lam=2)


def bounded():
    mean = pm.Beta("mean", 2, 3)
    pm.Beta("beta", mu=mean, nu=10)
    pm.Uniform("moving", mean, 1 + mean)
    pm.TruncatedNormal("cut", mu=mean, sigma=pm.HalfNormal("sd", 1), lower=0, upper=1)
    pm.Kumaraswamy("kumaraswamy", 1 + mean, 2)


def vectors():
    pm.Dirichlet("shares", pm.Gamma("weight", 3, 1) * np.array([1.0, 2.0, 3.0]))
    pm.MvNormal("pair", [0.1, 0.2], cov=[[1, 0.6], [0.6, 2]])
    ordered = pm.distributions.transforms.ordered
    pm.Normal("rising", [-1, 0, 1], 1, transform=ordered)
    pm.ZeroSumNormal("balanced", sigma=pm.HalfNormal("sd", 1), shape=3)


def learnt_covariance():
    factor = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.HalfNormal.dist(1))[0]
    pm.MvNormal("pair", 0, chol=factor, shape=(3, 2))


def horseshoe():
    overall, local = pm.HalfCauchy("overall", 0.1), pm.HalfCauchy("local", 1, shape=5)
    pm.Normal("y", overall * local * pm.Normal("raw", shape=5), 1, observed=SEEN)


def mixed_and_observed():
    weights, means = pm.Dirichlet("weights", [2.0, 2.0]), pm.Normal("means", [0, 1], 1)
    pm.NormalMixture("y", weights, means, 0.5, observed=SEEN)
    pm.Poisson("count", pt.exp(means[[0, 1, 1]]), observed=[0, 2, 1])
    pm.Potential("pull", -pt.sum(pt.cumsum(means) ** 2) - pt.dot(means, weights))


def custom():
    rate = pm.HalfNormal("rate", 1)
    pm.CustomDist("own", rate, logp=lambda x, rate: -rate * pt.cosh(x) + pt.arcsinh(x))
    pm.Truncated("cut", pm.Exponential.dist(rate), upper=3)


def agree(model, rtol):
    whole = WholeModel(model)
    density, places = CompiledDensity.of(whole), whole.densities.point_places
    values = [model.rvs_to_values[variable.rv] for variable in places]
    outputs = [model.logp(), model.dlogp([variable.rv for variable in places])]
    mode = Mode("py", "fast_compile")
    theirs = model.compile_fn(outputs, inputs=values, mode=mode, point_fn=False)
    for point in np.random.default_rng(0).normal(0, 0.7, (3, density.size)):
        logp, gradient = theirs(*(np.asarray(point[place]) for place in places.values()))
        assert np.isfinite(logp)
        np.testing.assert_allclose(np.r_[density.at(point)], np.r_[logp, gradient], rtol, 1e-7)


@pytest.mark.parametrize(
    "add",
    [on_the_line, positive, bounded, vectors, learnt_covariance, horseshoe, mixed_and_observed],
)
def test_density_and_gradient_are_pymcs(add):
    with pm.Model() as model:
        add()
    # PyMC keeps some constants in single precision.
    agree(model, 1e-6)


def test_an_operation_without_machine_code_is_right_too():
    with pm.Model() as model:
        custom()
    agree(model, 1e-6)


def test_a_large_model_is_interpreted_with_the_same_result():
    with pm.Model() as model:
        spread = pm.HalfNormal("spread", 1)
        pm.StudentT("many", nu=4, mu=pm.Normal("centre"), sigma=spread, shape=table.LONG // 5)
    agree(model, 1e-7)


def test_the_code_for_many_assets_does_not_grow_with_them(simulated):
    def size(count):
        with pm.Model() as model:
            shared = pm.Beta("shared", 20, 5)
            for i in range(count):
                bv.model("GJR", simulated[i : 60 + i]).embed(f"m{i}", parameters={"beta": shared})
        return WholeModel(model).densities.posterior.source[0].count("\n")

    assert size(24) < 2 * size(3)
