"""Importance sampling that shares the log density with the library, and none of its search.

Sequential Monte Carlo carries points from a very wide distribution to the posterior. Student-t
kernels on clusters of them, and of the draws under test, make the proposal. So a mode that either
has found is weighed, and the weights owe nothing to how often a chain visited it.
"""

import warnings

import numpy as np
from scipy import optimize, stats
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, softmax

from bayesvol.inference.compiled_density import CompiledDensity

PARTICLES, MOVES, POINTS, CLUSTERS = 1000, 5, 24_000, 10


def effective(log_weights):
    return 1 / np.square(softmax(log_weights)).sum()


def tempered(density, centre, rng):
    """Points near the posterior, moved by differential evolution between the temperatures."""
    size = len(centre)
    wide = stats.t(3, centre, np.where(np.abs(centre) > 1, 2.0, 0.5))
    points = wide.rvs((8 * PARTICLES, size), rng)
    logp, log_wide = density(points)[0], wide.logpdf(points).sum(axis=1)
    inside, heat = np.isfinite(logp), 0.0
    points, logp, log_wide = points[inside], logp[inside], log_wide[inside]
    while heat < 1:
        gap, step = logp - log_wide, 1 - heat

        def spare(log_step, gap=gap):
            return effective(np.exp(log_step) * gap) - PARTICLES / 3

        if spare(np.log(step)) < 0:
            step = np.exp(optimize.brentq(spare, -700, np.log(step))) if spare(-700) > 0 else 1e-6
        heat = 1.0 if step >= 1 - heat else heat + step
        kept = rng.choice(len(points), PARTICLES, p=softmax(step * gap))
        points, logp, log_wide = points[kept], logp[kept], log_wide[kept]
        for _ in range(MOVES):
            reach = rng.choice([0.1, 0.4, 1], (PARTICLES, 1)) * 1.7 / np.sqrt(size)
            trial = points + reach * (rng.permutation(points) - rng.permutation(points))
            new, new_wide = density(trial)[0], wide.logpdf(trial).sum(axis=1)
            gain = heat * (new - logp) + (1 - heat) * (new_wide - log_wide)
            moved = gain > -rng.exponential(size=PARTICLES)
            points[moved], logp[moved], log_wide[moved] = trial[moved], new[moved], new_wide[moved]
    return points


def kernels(points, rng):
    """One on all the points, and one on each cluster that spans the space."""
    size = points.shape[1]
    whitened = np.linalg.qr(points - points.mean(axis=0))[0]
    with warnings.catch_warnings(action="ignore"):
        labels = kmeans2(whitened, CLUSTERS, minit="++", rng=rng)[1]
    for group in [points, *(points[labels == k] for k in range(CLUSTERS))]:
        if len(np.unique(group, axis=0)) > 3 * size:
            spreads = group.std(axis=0)
            shape = np.corrcoef(group.T) + 1e-6 * np.eye(size)
            yield group.mean(axis=0), spreads, stats.multivariate_t(np.zeros(size), shape, df=4)


def moments(posterior, draws, seed):
    """Means and SDs as (2, parameters), their errors, and the effective number of points."""
    rng, density, densities = (
        np.random.default_rng(seed),
        CompiledDensity.of(posterior),
        posterior.densities,
    )
    with np.errstate(all="ignore"):
        found = tempered(density, densities.unconstrain(posterior.likelihood.guess), rng)
    parts = [*kernels(found, rng), *kernels(densities.unconstrain(draws), rng)]
    each = POINTS // len(parts)
    points = np.vstack([c + s * t.rvs(each, rng).reshape(each, -1) for c, s, t in parts])
    proposed = [t.logpdf((points - c) / s) - np.log(s).sum() for c, s, t in parts]
    log_weights = density(points)[0] - logsumexp(proposed, axis=0)
    weights = softmax(log_weights)
    values, weights = densities.constrain(points[weights > 0]), weights[weights > 0]
    mean = weights @ values
    squares = np.square(values - mean)
    sd = np.sqrt(weights @ squares)
    errors = np.sqrt([weights**2 @ squares, weights**2 @ np.square((squares - sd**2) / (2 * sd))])
    return np.array([mean, sd]), errors, effective(log_weights)
