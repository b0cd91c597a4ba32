"""Models of many kinds, as users write them, against PyMC's own log density and gradient."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.ops import wrap_py
from pytensor.scan.utils import until
from scipy import special

from bayesvol.compiler.array.reference import Reference
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.posterior.whole_model import WholeModel

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Data in y contains missing")]

SEEN, COUNTS = np.array([0.3, 1.2, 0.7, 2.1, 0.1]), np.array([0, 2, 1, 1, 0])
FAR = 50 * SEEN
MODELS = {}


def listed(add):
    MODELS[add.__name__] = add
    return add


@wrap_py(itypes=[pt.dvector], otypes=[pt.dvector])
def wrapped(x):
    return special.j0(x)


def normal(name="x", **options):
    return pm.Normal(name, **options)


MODELS |= {
    "truncated gamma": lambda: pm.Truncated("y", pm.Gamma.dist(2.0, pt.exp(normal())), upper=3.0),
    "truncated far": lambda: pm.TruncatedNormal("y", normal(), 0.02, lower=0, observed=SEEN),
    "censored": lambda: pm.Censored("y", pm.Normal.dist(normal()), 0.1, 2.1, observed=SEEN),
    "censored t": lambda: pm.Censored(
        "y", pm.StudentT.dist(4, mu=normal()), None, 2.1, observed=SEEN
    ),
    "far mixture": lambda: pm.NormalMixture("y", [0.3, 0.7], normal(shape=2), 1, observed=FAR),
    "unlike mixture": lambda: pm.Mixture(
        "y", pm.Dirichlet("w", [1, 2]), [pm.Exponential.dist(1), pm.Normal.dist(normal())],
        observed=SEEN,
    ),
    "far logit": lambda: pm.Bernoulli("y", logit_p=60 * normal(shape=5), observed=COUNTS > 0),
    "binomial": lambda: pm.Binomial("y", 120, logit_p=normal(), observed=COUNTS * 50),
    "beta binomial": lambda: pm.BetaBinomial(
        "y", n=9, alpha=pt.exp(normal()), beta=2, observed=COUNTS
    ),
    "negative": lambda: pm.NegativeBinomial("y", pt.exp(normal()), 3, observed=COUNTS),
    "zero inflated": lambda: pm.ZeroInflatedPoisson("y", pm.Beta("p", 2, 2), 1.5, observed=COUNTS),
    "hurdle": lambda: pm.HurdleGamma("y", pm.Beta("p", 2, 2), 2.0, 1.0, observed=SEEN * COUNTS),
    "categorical": lambda: pm.Categorical("y", logit_p=normal(shape=3), observed=COUNTS),
    "multinomial": lambda: pm.Multinomial("y", 4, pm.Dirichlet("p", np.ones(5)), observed=COUNTS),
    "ordered logit": lambda: pm.OrderedLogistic(
        "y", normal(), normal("c", mu=[-1, 1], transform=pm.distributions.transforms.ordered),
        observed=COUNTS,
    ),
    "ordered probit": lambda: pm.OrderedProbit("y", normal(), [-1.0, 1.0], observed=COUNTS),
    "correlations": lambda: pm.LKJCorr("y", n=3, eta=2),
    "zero sum": lambda: pm.ZeroSumNormal("y", shape=(2, 3), n_zerosum_axes=2),
    "precision": lambda: pm.MvNormal("y", normal(shape=2), tau=[[2, 1], [1, 3]], shape=(2, 2)),
    "mv student": lambda: pm.MvStudentT("y", nu=4, scale=pt.eye(2) + pt.exp(normal())),
    "sticks": lambda: pm.StickBreakingWeights("y", pm.HalfNormal("a"), 3),
    "missing": lambda: normal("y", mu=normal(), observed=np.where(COUNTS == 1, np.nan, SEEN)),
    "data": lambda: normal(
        "y", mu=normal(shape=3)[pm.Data("at", COUNTS)], observed=pm.Data("seen", SEEN)
    ),
    "scaled": lambda: normal("y", mu=normal(), observed=SEEN, total_size=50),
    "walk": lambda: pm.GaussianRandomWalk("y", normal(), init_dist=pm.Normal.dist(), steps=4),
    "ar": lambda: pm.AR("y", normal(shape=2), init_dist=pm.Normal.dist(shape=2), observed=SEEN),
    "garch": lambda: pm.GARCH11(
        "y", pm.HalfNormal("w"), 0.1, pm.Beta("b", 2, 2), 1.0, observed=SEEN
    ),
    "custom by dist": lambda: pm.CustomDist(
        "y", normal(), dist=lambda mu, size: pt.exp(pm.Normal.dist(mu, size=size)), observed=SEEN
    ),
    "interpolated": lambda: pm.Interpolated("y", np.arange(5.0), SEEN),
    "interp": lambda: normal("y", mu=pt.interp(normal(), np.arange(5.0) - 2, SEEN), observed=SEEN),
    "wrapped": lambda: normal("y", mu=wrapped(normal(shape=5)), observed=SEEN),
    "wrapped term": lambda: pm.Potential("p", wrapped(normal(shape=2))),
    "masked terms": lambda: pm.Potential("p", -(x := normal(shape=3))[x > 0]),
    "median": lambda: pm.Potential("p", -pt.median(normal(shape=4)) ** 2),
    "eigenvalues": lambda: pm.Potential(
        "p", -pt.linalg.eigh(pt.outer(x := normal(shape=2), x) + pt.diag([1.0, 2]))[0][1]
    ),
    "log determinant": lambda: pm.Potential("p", pt.linalg.slogdet(normal(shape=(3, 3)))[1]),
    "batched solve": lambda: pm.Potential(
        "p", pt.tanh(pt.linalg.solve(normal(shape=(2, 2, 2)), SEEN[:2], b_ndim=1))
    ),
    "process": lambda: pm.gp.Marginal(
        cov_func=pm.gp.cov.Matern32(1, ls=pm.HalfNormal("length"))
    ).marginal_likelihood("y", SEEN[:, None], COUNTS * 1.0, sigma=0.5),
    "skewed": lambda: pm.ExGaussian("y", normal(), 1, nu=pm.Rice("nu", 1.0, 1.0), observed=SEEN),
    "einsum": lambda: pm.Potential("p", pt.einsum("ij,kj->ik", *[normal(shape=(2, 3))] * 2)),
}  # fmt: skip


@listed
def scan():
    path = pytensor.scan(
        lambda x, level, weight: level + weight * (x - level),
        sequences=[pt.as_tensor(SEEN)],
        outputs_info=[normal()],
        non_sequences=[pm.Beta("weight", 2, 2)],
        return_updates=False,
    )
    normal("y", mu=path, observed=COUNTS)


@listed
def scan_until():
    def halve(x):
        return x / 2, until(abs(x) < 0.1)

    path = pytensor.scan(halve, outputs_info=[normal()], n_steps=20, return_updates=False)
    pm.Potential("p", -(path**2).sum())


@pytest.mark.parametrize("name", MODELS)
def test_density_and_slopes_are_pymcs(name):
    with pm.Model() as model:
        MODELS[name]()
    whole = WholeModel(model)
    density, places = CompiledDensity.of(whole), whole.densities.point_places
    own = Reference([model.rvs_to_values[v.rv] for v in places], [model.logp()], stable=True)

    def logp(point):
        return own(*(point[place] for place in places.values()))[0]

    for point in np.random.default_rng(0).normal(0, 0.7, (3, density.size)):
        moves = 1e-6 * np.eye(density.size)
        slopes = [(logp(point + move) - logp(point - move)) / 2e-6 for move in moves]
        found = density.at(point)
        assert np.isfinite(found[0]) and found[0] == pytest.approx(logp(point), rel=1e-7)
        np.testing.assert_allclose(found[1], slopes, 1e-5, 1e-5)
