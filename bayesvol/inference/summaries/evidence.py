"""The marginal likelihood, by importance sampling from the mode search's mixture."""

import math
from typing import NamedTuple

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.modes.importance import thorough_search, weighted_points
from bayesvol.inference.pareto import log_sum, pareto_smooth
from bayesvol.inference.region_mass import log_mass
from bayesvol.posterior.posterior import Posterior

_WANTED_ERROR = 0.007


class Evidence(NamedTuple):
    """``pareto_k`` is that of the importance weights."""

    log_ml: float
    se: float
    pareto_k: float


def _require_proper_priors(posterior: Posterior) -> None:
    name = posterior.process.name
    if not posterior.has_proper_prior:
        flat = [name for name, prior in posterior.prior.separate.items() if not prior.proper]
        flat = (
            flat
            or [block.name for block in posterior.prior.joint.hyper]
            or posterior.prior.joint.given
        )
        raise InputError(
            f"{name} has no marginal likelihood here: the prior of {', '.join(flat)} is flat, or "
            "cannot be drawn from. Give proper priors, or leave the defaults."
        )


def evidence(posterior: Posterior, estimate: Estimate) -> Evidence:
    draws = estimate.require_chains(
        f"This {posterior.process.name} fit is by maximum likelihood, so it has no prior and no "
        'marginal likelihood. Fit it with sampler="nuts", or compare by="bic".'
    )
    _require_proper_priors(posterior)
    seed = estimate.settings["seed"]
    mode_search, rng = (
        thorough_search(posterior, seed, draws.thinned()),
        np.random.default_rng([seed, 3]),
    )
    _, log_weights, error = weighted_points(mode_search, rng, _WANTED_ERROR)
    mass, mass_error = log_mass(posterior, rng, _WANTED_ERROR)
    return Evidence(
        float(log_sum(log_weights) - math.log(len(log_weights)) - mass),
        math.hypot(error, mass_error),
        float(pareto_smooth(np.fmax(log_weights, -1e300)[None])[1][0]),
    )
