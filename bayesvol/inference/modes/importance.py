"""Independent weighted points from all of a posterior's modes, made without any chain."""

import math

import numpy as np

from bayesvol.inference.modes.search import Survey
from bayesvol.inference.proposal.coordinates import Coordinates
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.jobs.workers import core_count
from bayesvol.posterior.posterior import Posterior

_BATCH, _MOST_BATCHES = 20_000, 20
# A costly density stops sooner.
_COSTLY_BATCH = 5000


def closely_surveyed(posterior: Posterior, seed: int, draws: np.ndarray) -> Survey:
    """The draws only guide the search, so a mode that they missed still counts."""
    survey = Survey(posterior, seed, core_count(), draws[:: math.ceil(len(draws) / 8)])
    survey.refine()
    if not survey.is_adaptable and len(survey.mixture.frames) == 1:
        frame = Coordinates.fitted(posterior.densities.unconstrain(draws))
        survey.mixture = Mixture.of([frame], [1.0]) if frame else survey.mixture
    return survey


def weighted_points(
    survey: Survey, rng: np.random.Generator, wanted: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Unconstrained points, their log weights, and the relative error of the weights' mean."""
    points, log_weights = [], np.empty(0)
    for _ in range(_MOST_BATCHES):
        more, log_more = survey.fresh(_COSTLY_BATCH if survey.interpolation else _BATCH, rng)
        points.append(more)
        log_weights = np.append(log_weights, log_more)
        weights = np.exp(log_weights - log_weights.max())
        if (error := weights.std() / weights.mean() / math.sqrt(len(weights))) < wanted:
            break
    return np.vstack(points), log_weights, error
