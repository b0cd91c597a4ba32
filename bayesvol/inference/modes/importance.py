"""Independent weighted points from all of a posterior's modes, made without any chain."""

import math

import numpy as np

from bayesvol.inference.modes.search import ModeSearch
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.jobs.workers import core_count
from bayesvol.posterior.posterior import Posterior

_BATCH, _MOST_BATCHES = 20_000, 20
# A slow likelihood stops sooner.
_SLOW_BATCH = 5000


def thorough_search(posterior: Posterior, seed: int, draws: np.ndarray) -> ModeSearch:
    """The draws only guide the search, so a mode that they missed still counts."""
    mode_search = ModeSearch(posterior, seed, core_count(), draws[:: math.ceil(len(draws) / 8)])
    mode_search.refine()
    if not mode_search.is_adaptable and len(mode_search.mixture.maps) == 1:
        affine_map = AffineMap.fitted(posterior.densities.unconstrain(draws))
        mode_search.mixture = Mixture.of([affine_map], [1.0]) if affine_map else mode_search.mixture
    return mode_search


def weighted_points(
    mode_search: ModeSearch, rng: np.random.Generator, wanted: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Unconstrained points, their log weights, and the relative error of the weights' mean."""
    points, log_weights = [], np.empty(0)
    for _ in range(_MOST_BATCHES):
        more, log_more = mode_search.fresh(
            _SLOW_BATCH if mode_search.interpolation else _BATCH, rng
        )
        points.append(more)
        log_weights = np.append(log_weights, log_more)
        weights = np.exp(log_weights - log_weights.max())
        if (error := weights.std() / weights.mean() / math.sqrt(len(weights))) < wanted:
            break
    return np.vstack(points), log_weights, error
