"""The marginal likelihood, by importance sampling from a survey's mixture."""

import math
from typing import NamedTuple

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.errors import InputError
from bayesvol.inference.coordinates import Coordinates
from bayesvol.inference.criteria import thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.mixture import Mixture
from bayesvol.inference.pareto import pareto_smooth
from bayesvol.inference.region_mass import log_mass
from bayesvol.inference.survey import Survey
from bayesvol.jobs.workers import core_count

_BATCH, _MOST_BATCHES = 20_000, 20
_WANTED_ERROR = 0.007


class Evidence(NamedTuple):
    """``pareto_k`` is that of the importance weights."""

    log_ml: float
    se: float
    pareto_k: float


def _require_proper_priors(posterior: Posterior, draws: Draws) -> None:
    name = posterior.process.name
    if draws.covariance is not None:
        raise InputError(
            f"This {name} fit is by maximum likelihood, so it has no prior and no marginal "
            'likelihood. Fit it with sampler="nuts", or compare by="bic".'
        )
    if flat := [n for n, prior in posterior.priors.items() if not prior.proper]:
        raise InputError(
            f"{name} has no marginal likelihood here: the prior of {', '.join(flat)} is flat, or "
            "cannot be drawn from. Give proper priors, or leave the defaults."
        )


def evidence(posterior: Posterior, draws: Draws) -> Evidence:
    """The draws only guide the search, so a mode that they missed still counts."""
    _require_proper_priors(posterior, draws)
    seed = draws.settings["seed"]
    survey = Survey(posterior, seed, core_count(), thinned(draws, 8))
    survey.refine()
    if not survey.is_adaptable and len(survey.mixture.frames) == 1:
        frame = Coordinates.fitted(posterior.densities.unconstrain(thinned(draws)))
        survey.mixture = Mixture.of([frame], [1.0]) if frame else survey.mixture
    rng, log_weights = np.random.default_rng([seed, 3]), np.empty(0)
    for _ in range(_MOST_BATCHES):
        log_weights = np.append(log_weights, survey.fresh(_BATCH, rng)[1])
        weights = np.exp(log_weights - log_weights.max())
        if (error := weights.std() / weights.mean() / math.sqrt(len(weights))) < _WANTED_ERROR:
            break
    mass, mass_error = log_mass(posterior, rng, _WANTED_ERROR)
    return Evidence(
        float(log_weights.max() + math.log(weights.mean()) - mass),
        math.hypot(error, mass_error),
        float(pareto_smooth(np.fmax(log_weights, -1e300)[None])[1][0]),
    )
