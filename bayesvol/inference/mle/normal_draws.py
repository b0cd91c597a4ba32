"""Draws from an estimate's normal approximation, for the bands of what follows from it."""

import numpy as np

from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.mle.edges import bound_of
from bayesvol.inference.mle.face import face_of, slack
from bayesvol.inference.mle.runaway import runs_away
from bayesvol.inference.mle.sandwich import root_of
from bayesvol.posterior.posterior import Posterior

# Further lots are drawn until this share of one lot is kept. After the first few, each is narrower.
_ENOUGH, _FULL_LOTS, _MOST_LOTS, _NARROWER = 0.1, 8, 40, 0.7
# A draw may lie so many times as far below the maximum as the approximation says, and so much more.
_TIMES, _MORE = 10.0, 25.0


@np.errstate(all="ignore")
def normal_draws(
    posterior: Posterior,
    point: np.ndarray,
    covariance: np.ndarray,
    sandwich: np.ndarray,
    edges: list[str],
    count: int,
) -> np.ndarray:
    """Up to ``count`` admissible ones, with the ``sandwich`` covariance, on the edges held.

    A narrow ridge that bends, as APARCH's does at a low power, leaves a normal's straight axis at
    once. The data rule out the draws that miss it, and their variances are absurd, so they go.
    """
    posterior = posterior.without_priors
    root = root_of(sandwich)
    if not len(root):
        # An estimate in a corner has no spread. One with no errors has no bands.
        cornered = all(bound_of(name) in edges for name in posterior.names)
        return point[None][: int(cornered)]
    face, rng = face_of(posterior, point, covariance), np.random.default_rng(0)
    sd = np.sqrt(np.nan_to_num(np.diag(covariance), nan=1))
    whitened = (root / sd) @ np.linalg.pinv(root_of(covariance) / sd)
    kept = point[None][:0]
    for lot in range(_MOST_LOTS):
        shocks = rng.standard_normal((count, len(root))) * _NARROWER ** max(0, lot - _FULL_LOTS)
        points = face.onto(point + shocks @ root) if face else point + shocks @ root
        falls = np.square(shocks @ whitened).sum(axis=1) / 2
        kept = np.vstack([kept, _plausible(posterior, point, points, _TIMES * falls + _MORE)])
        if len(kept) >= _ENOUGH * count:
            break
    return kept[:count]


def _plausible(
    posterior: Posterior, mode: np.ndarray, points: np.ndarray, falls: np.ndarray
) -> np.ndarray:
    """The admissible points whose log-likelihood is within their ``falls`` of the maximum."""
    admitted = [p.admits(x) for p, x in zip(posterior.parameters, points.T, strict=True)]
    inside = np.all(admitted, axis=0) & (slack(posterior, points) >= 0).all(axis=1)
    points, falls = points[inside], falls[inside]
    # A latent model's likelihood costs as much as its bands do.
    if posterior.densities.has_slow_likelihood or not len(points):
        return points
    likelihood = CompiledDensity.of(posterior, posterior.densities.likelihood)
    points = points[likelihood(points)[0] > likelihood.at(mode)[0] - falls]
    return points if runs_away(posterior, mode)[0] else points[~runs_away(posterior, points)]
