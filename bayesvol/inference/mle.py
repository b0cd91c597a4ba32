"""Maximum likelihood over the admissible region, its edges included."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.inference import peaks
from bayesvol.inference.ascent import Ascent
from bayesvol.inference.edges import bound_of, settled
from bayesvol.inference.surface import Surface
from bayesvol.inference.terrain import at_wall

__all__ = ["Maximum", "bound_of", "maximise"]

# The rough peaks that are climbed to the end: so many, and so far below the highest.
_MOST_PEAKS, _DEEPEST = 4, 3.0


@dataclass(frozen=True)
class Maximum:
    """``edges`` says which bounds and limits the estimate sits on. ``covariance`` is given them.

    ``higher_edge`` has the ``gain`` and the ``point``, if the likelihood is higher still where the
    filter ceases to forget its start.
    """

    point: np.ndarray
    loglik: float
    converged: bool
    covariance: np.ndarray
    edges: list[str]
    higher_edge: dict[str, Any] | None


def _rough_peaks(ascent: Ascent, starts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The highest few at the wall of invertibility, and the highest few away from it."""
    posterior, densities = ascent.posterior, ascent.posterior.densities
    surface = Surface.of(
        posterior, densities.unconstrained_likelihood, ascent.likelihood.eager_cores
    )
    near = np.reshape(starts, (-1, surface.size))
    found = peaks.search(posterior, surface, np.random.default_rng(0), near, np.inf)[0]
    points = densities.constrain(np.array([peak.frame.centre for peak in found]))
    heights, walled = np.array([peak.logp for peak in found]), at_wall(posterior, points)
    chosen = []
    for side in (walled, ~walled):
        high = side & (heights > heights[side].max(initial=-np.inf) - _DEEPEST)
        chosen += list(points[high][:_MOST_PEAKS])
    return [ascent.within_spans(point) for point in chosen]


def maximise(posterior: Posterior, starts: Sequence[np.ndarray] = (), cores: int = 1) -> Maximum:
    """The highest peak, sought from all over the region and from ``starts``. Priors play no part.

    The wall of invertibility is no part of the region, and the likelihood has false peaks along it.
    So the estimate lies there only if there is no peak elsewhere.
    """
    ascent = Ascent(posterior.without_priors, cores)
    starts = [x[: len(posterior.names)] for x in starts]
    with np.errstate(all="ignore"):
        climbs = sorted(map(ascent.climb, _rough_peaks(ascent, starts)), key=lambda c: -c.loglik)
        clear = [climb for climb in climbs if not at_wall(posterior, climb.point)[0]]
        best = (clear or climbs)[0]
        converged = any(c.converged and abs(c.loglik - best.loglik) < 1e-3 for c in climbs)
        top = settled(ascent, best._replace(converged=converged))
        place = dict(zip(posterior.names, climbs[0].point.tolist(), strict=True))
        gain = climbs[0].loglik - max(top.loglik, best.loglik)
        edge = {"gain": gain, "point": place} if gain > 0 else None
        return Maximum(top.point, top.loglik, top.converged, top.covariance, top.edges, edge)
