"""Independence Metropolis with a survey's mixture as the proposal. It needs no gradient."""

import math

import numpy as np

from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.survey import Survey

METHOD = "independence Metropolis"
_TRIAL_POINTS = 8000
# Effective proposals between kept draws, so that few draws repeat.
_EFFECTIVE_A_DRAW = 8
_WARM_UP = 50
_BLOCK = 20_000


def proposals_a_draw(survey: Survey, rng: np.random.Generator) -> int:
    """Judged on trial points, which the chains do not use."""
    log_weights = survey.fresh(_TRIAL_POINTS, rng)[1]
    weights = np.nan_to_num(np.exp(log_weights - log_weights.max()), nan=1.0)
    return math.ceil(_EFFECTIVE_A_DRAW * len(weights) * (weights @ weights) / weights.sum() ** 2)


def _chain(
    survey: Survey, draws: int, thin: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Unconstrained draws, and the share of the proposals before each that was accepted."""
    point, log_weight = survey.middle, -math.inf
    kept, accepted = [], []
    for done in range(0, draws, block := max(1, _BLOCK // thin)):
        points, log_weights = survey.fresh(min(block, draws - done) * thin, rng)
        bids = (log_weights + rng.exponential(size=len(points))).tolist()
        for first in range(0, len(points), thin):
            moves = 0
            for i in range(first, first + thin):
                if bids[i] > log_weight:
                    point, log_weight, moves = points[i], float(log_weights[i]), moves + 1
            kept.append(point.copy())
            accepted.append(moves / thin)
    return np.array(kept), np.array(accepted)


def sample(survey: Survey, request: Request, thin: int, rng: np.random.Generator) -> Draws:
    """The statistics have NUTS's names, so that code which reads them need not ask what ran."""
    chains = [_chain(survey, _WARM_UP + request.draws, thin, r) for r in rng.spawn(request.chains)]
    points, accepted = (np.array(each)[:, _WARM_UP:] for each in zip(*chains, strict=True))
    stats = {"lp": survey.surface(points, request.cores)[0], "acceptance_rate": accepted}
    idle = {"diverging": False, "energy": np.nan, "tree_depth": 0, "step_size": np.nan}
    stats |= {name: np.full(accepted.shape, x) for name, x in (idle | {"n_steps": thin}).items()}
    return Draws(
        survey.posterior.densities.constrain(points), stats, {"method": METHOD, "thin": thin}
    )
