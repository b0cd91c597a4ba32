import json

import numpy as np
import pymc as pm
import pytest
from plain_loops import likelihood, simulate, typical
from scipy import stats

import bayesvol as bv
from bayesvol.distributions.priors.prior import Prior

DAILY = simulate("GARCH", typical("GARCH"), 120, seed=0)
OTHERS = {"omega": 0.1, "alpha": 0.08}


def two_normals(w, mu, sigma):
    return pm.Mixture.dist(w, [pm.Normal.dist(m, sigma) for m in mu])


def log_normal(mu, size):
    return pm.math.exp(pm.Normal.dist(mu, 0.5, size=size))


def mixed(x):
    return np.log(0.3 * stats.norm.pdf(x, 0.2, 0.1) + 0.7 * stats.norm.pdf(x, 0.7, 0.1))


KINDS = {
    "Beta": (lambda: pm.Beta.dist(20, 5), stats.beta(20, 5).logpdf),
    "Normal": (lambda: pm.Normal.dist(0.5, tau=25), stats.norm(0.5, 0.2).logpdf),
    "HalfNormal": (lambda: pm.HalfNormal.dist(0.4), stats.halfnorm(0, 0.4).logpdf),
    "Gamma": (lambda: pm.Gamma.dist(3, 6), stats.gamma(3, scale=1 / 6).logpdf),
    "Exponential": (lambda: pm.Exponential.dist(4), stats.expon(0, 0.25).logpdf),
    "InverseGamma": (lambda: pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2).logpdf),
    "LogNormal": (lambda: pm.LogNormal.dist(-1, 0.5), stats.lognorm(0.5, 0, np.exp(-1)).logpdf),
    "StudentT": (lambda: pm.StudentT.dist(4, mu=0.5, sigma=0.2), stats.t(4, 0.5, 0.2).logpdf),
    "HalfCauchy": (lambda: pm.HalfCauchy.dist(0.5), stats.halfcauchy(0, 0.5).logpdf),
    "Uniform": (lambda: pm.Uniform.dist(0.2, 0.8), stats.uniform(0.2, 0.6).logpdf),
    "Weibull": (lambda: pm.Weibull.dist(2, 0.5), stats.weibull_min(2, 0, 0.5).logpdf),
    "Pareto": (lambda: pm.Pareto.dist(2, 0.2), stats.pareto(2, 0, 0.2).logpdf),
    "SkewNormal": (
        lambda: pm.SkewNormal.dist(mu=0.4, sigma=0.2, alpha=2),
        stats.skewnorm(2, 0.4, 0.2).logpdf,
    ),
    "TruncatedNormal": (
        lambda: pm.TruncatedNormal.dist(0.5, 0.2, lower=0.1),
        stats.truncnorm(-2, np.inf, 0.5, 0.2).logpdf,
    ),
    "Truncated": (
        lambda: pm.Truncated.dist(pm.Gamma.dist(3, 6), lower=0.2, upper=0.8),
        stats.gamma(3, scale=1 / 6).logpdf,
    ),
    "Mixture": (lambda: two_normals([0.3, 0.7], [0.2, 0.7], 0.1), mixed),
    "NormalMixture": (lambda: pm.NormalMixture.dist([0.3, 0.7], [0.2, 0.7], 0.1), mixed),
    "CustomDist": (
        lambda: pm.CustomDist.dist(-1.0, dist=log_normal),
        stats.lognorm(0.5, 0, np.exp(-1)).logpdf,
    ),
    "CustomDist by density": (
        lambda: pm.CustomDist.dist(3.0, logp=lambda x, rate: -rate * x**2),
        lambda x: -3 * x**2,
    ),
    "Flat": (lambda: pm.Flat.dist(), np.zeros_like),
}


def on_a_grid(log_prior, grid):
    loglik = [likelihood("GARCH", DAILY, OTHERS | {"beta": b})["loglik"].sum() for b in grid]
    return np.array(loglik) + log_prior(grid)


@pytest.mark.parametrize("kind", KINDS)
def test_a_named_prior_is_a_density_on_that_parameter(kind):
    make, log_prior = KINDS[kind]
    posterior = bv.model("GARCH", DAILY, fixed=OTHERS, priors={"beta": make()})._posterior
    context = posterior.densities.context(posterior.constants, posterior.rows)
    grid = np.array([0.25, 0.4, 0.6, 0.75])
    call = posterior.densities.natural_posterior.call
    found = [call(grid[i:].ctypes.data, context.ctypes.data) for i in range(len(grid))]
    np.testing.assert_allclose(np.diff(found), np.diff(on_a_grid(log_prior, grid)), atol=1e-5)
    prior = posterior.prior.separate["beta"]
    assert not prior.recordable or Prior.from_json(json.loads(json.dumps(prior.to_json()))) == prior


@pytest.mark.parametrize("kind", ["Beta", "Truncated", "Mixture", "CustomDist"])
def test_the_posterior_under_a_prior_matches_quadrature(kind):
    make, log_prior = KINDS[kind]
    low, high = (0.2, 0.8) if kind == "Truncated" else (0, 0.92)
    grid = low + (high - low) * (np.arange(80) + 0.5) / 80
    logp = on_a_grid(log_prior, grid)
    exact = np.average(grid, weights=np.exp(logp - logp.max()))
    fit = bv.fit("GARCH", DAILY, fixed=OTHERS, priors={"beta": make()}, seed=0)
    beta = fit.summary().loc["beta"]
    assert abs(beta["mean"] - exact) < 4 * beta["sd"] / np.sqrt(beta["ess"])


def test_a_tight_prior_moves_the_posterior_and_is_printed():
    model = bv.model("GARCH", DAILY, priors={"beta": pm.Normal.dist(0.2, 0.005)})
    assert "Normal(mu=0.2, sigma=0.005)" in repr(model)
    assert model.fit(seed=0).summary().loc["beta", "mean"] == pytest.approx(0.2, abs=0.002)


def test_an_unknown_name_lists_the_right_ones():
    with pytest.raises(bv.InputError, match=r"'Beta'.*omega, alpha, beta"):
        bv.model("GARCH", DAILY, priors={"Beta": pm.Beta.dist(2, 2)})


@pytest.mark.parametrize(
    ("name", "priors"),
    [
        ("GARCH", {"omega": pm.Uniform.dist(-2, -1)}),
        ("GARCH", {"alpha": pm.Normal.dist(-1, 0.01)}),
        ("GARCH", {"beta": pm.Uniform.dist(1, 2)}),
        ("GARCH", {"alpha": pm.Uniform.dist(0.5, 0.6), "beta": pm.Uniform.dist(0.6, 0.9)}),
        ("GARCH", {"alpha": pm.Normal.dist(0.6, 0.01), "beta": pm.Normal.dist(0.7, 0.01)}),
        ("GJR", {"alpha": pm.Uniform.dist(0, 0.1), "leverage": pm.Uniform.dist(-1, -0.2)}),
        ("EGARCH", {"beta": pm.Normal.dist(-3, 0.1)}),
        ("EGARCH", {"beta": two_normals([0.5, 0.5], [-3, 3], 0.1)}),
        ("LRG", dict.fromkeys(["beta", "gamma_x", "phi"], pm.Uniform.dist(0.8, 0.9))),
    ],
)
def test_no_mass_in_the_region(name, priors):
    with pytest.raises(bv.InputError, match="no mass"):
        bv.model(name, DAILY, priors=priors)


def test_lifting_stationarity_gives_a_prior_room():
    model = bv.model("GARCH", DAILY, priors={"beta": pm.Uniform.dist(1, 2)}, stationary=False)
    assert "alpha + beta < 1" not in repr(model)


@pytest.mark.parametrize(
    "given",
    [
        pm.CustomDist.dist(0.0, dist=lambda mu, size: log_normal(mu, None)),
        0.5,
        stats.norm(),
        pm.Poisson.dist(1),
        pm.Normal.dist([0, 1]),
        pm.Normal.dist(0, -1),
    ],
)
def test_what_is_no_prior(given):
    with pytest.raises(bv.InputError, match="prior of beta"):
        bv.model("GARCH", DAILY, priors={"beta": given})
