"""Maximum likelihood over the admissible region, its edges included."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesvol.common.records import Json
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.mle.ascent import Ascent, Climb
from bayesvol.inference.mle.edges import settled
from bayesvol.inference.mle.runaway import runs_away
from bayesvol.inference.modes import optimisation
from bayesvol.inference.modes.report import is_barely_invertible
from bayesvol.posterior.posterior import Posterior

# The rough maxima that are climbed to the end: so many, and so far below the highest.
_MOST_MAXIMA, _DEEPEST = 4, 3.0
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Optimum:
    """``edges`` says which bounds and limits the estimate sits on. ``covariance`` is given them.

    ``higher_edge`` has the ``gain`` and the ``point``, if the likelihood is higher still where the
    filter ceases to forget its start, or, with ``runaway``, where a regime's variance runs away.
    """

    point: np.ndarray
    loglik: float
    converged: bool
    covariance: np.ndarray
    edges: list[str]
    higher_edge: Json | None


def _rough_maxima(ascent: Ascent, starts: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The points and their heights, highest first."""
    posterior, densities = ascent.posterior, ascent.posterior.densities
    density = CompiledDensity.of(
        posterior, densities.unconstrained_likelihood, ascent.likelihood.eager_cores
    )
    near = np.reshape(starts, (-1, density.size))
    found = optimisation.search(posterior, density, np.random.default_rng(0), near, np.inf)[0]
    points = densities.constrain(np.array([mode.affine_map.centre for mode in found]))
    return points, np.array([mode.logp for mode in found])


def _climbs(ascent: Ascent, points: np.ndarray, heights: np.ndarray) -> list[Climb]:
    """From the highest few at the edge of invertibility, and the highest few away from it."""
    at_edge, chosen = is_barely_invertible(ascent.posterior, points), []
    for side in (at_edge, ~at_edge):
        high = side & (heights > heights[side].max(initial=-np.inf) - _DEEPEST)
        chosen += list(points[high][:_MOST_MAXIMA])
    return [ascent.climb(ascent.within_spans(point)) for point in chosen]


def _steady_climbs(ascent: Ascent, points: np.ndarray, heights: np.ndarray) -> list[Climb]:
    """Highest first. Those on which a regime runs away count only if there is no other."""
    posterior, astray = ascent.posterior, list[Climb]()
    waiting = np.flatnonzero(~runs_away(posterior, points))
    for _ in range(_MOST_ROUNDS):
        if not waiting.size:
            break
        climbs = _climbs(ascent, points[waiting], heights[waiting])
        if steady := [climb for climb in climbs if not runs_away(posterior, climb.point)[0]]:
            return sorted(steady, key=lambda climb: -climb.loglik)
        astray, waiting = astray + climbs, waiting[len(climbs) :]
    return sorted(astray or _climbs(ascent, points, heights), key=lambda climb: -climb.loglik)


def _higher(posterior: Posterior, point: np.ndarray, gain: float) -> Json | None:
    place = dict(zip(posterior.names, point.tolist(), strict=True))
    return {"gain": float(gain), "point": place} if gain > 0 else None


def maximise(posterior: Posterior, starts: Sequence[np.ndarray] = (), cores: int = 1) -> Optimum:
    """The highest maximum, sought from all over the region and from ``starts``, without priors.

    The edge of invertibility is no part of the region, and the likelihood has false maxima along
    it. So the estimate lies there only if there is no maximum elsewhere. The same goes for the
    maxima at which a regime runs away.
    """
    ascent = Ascent(posterior.without_priors, cores)
    starts = [x[: len(posterior.names)] for x in starts]
    with np.errstate(all="ignore"):
        points, heights = _rough_maxima(ascent, starts)
        climbs = _steady_climbs(ascent, points, heights)
        clear = [climb for climb in climbs if not is_barely_invertible(posterior, climb.point)[0]]
        best = (clear or climbs)[0]
        converged = any(c.converged and abs(c.loglik - best.loglik) < 1e-3 for c in climbs)
        top = settled(ascent, best._replace(converged=converged))
        loglik = max(top.loglik, best.loglik)
        edge = _higher(posterior, climbs[0].point, climbs[0].loglik - loglik)
        if not edge and runs_away(posterior, np.array([points[0], top.point])).tolist() == [1, 0]:
            edge = _higher(posterior, points[0], heights[0] - loglik)
            edge = edge and edge | {"runaway": True}
        converged = top.converged or top.is_maximum
        return Optimum(top.point, top.loglik, converged, top.covariance, top.edges, edge)
