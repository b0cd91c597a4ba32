"""Find the parameters whose posterior is still much like their default prior."""

from collections.abc import Collection

import numpy as np

from bayesvol.inference.chains import Chains
from bayesvol.inference.region_mass import rough_draws
from bayesvol.posterior.posterior import Posterior

_PRIOR_DRAWS, _LEAST_DRAWS = 4000, 100
# For normal shapes, this share of the prior's variance is the prior's share of the precision.
_MOST_VARIANCE_LEFT = 0.5
# A posterior of two modes can be as wide as the prior and yet unlike it.
_LEAST_OVERLAP = 0.55


def _overlap(prior: np.ndarray, drawn: np.ndarray) -> float:
    deciles = np.searchsorted(np.quantile(prior, np.arange(1, 10) / 10), drawn)
    return float(np.minimum(np.bincount(deciles) / len(drawn), 0.1).sum())


def prior_led(posterior: Posterior, draws: Chains, chosen: Collection[str]) -> dict[str, float]:
    """The share of its prior's variance that each such parameter keeps."""
    defaults = [
        posterior.names.index(name) for name in posterior.prior.separate if name not in chosen
    ]
    if not defaults or not posterior.has_proper_prior:
        return {}
    prior = rough_draws(posterior, np.random.default_rng(0), _PRIOR_DRAWS)
    if len(prior) < _LEAST_DRAWS:
        return {}
    left = {i: draws.flat[:, i].var() / prior[:, i].var() for i in defaults}
    return {
        posterior.names[i]: float(left[i])
        for i in defaults
        if left[i] > _MOST_VARIANCE_LEFT
        and _overlap(prior[:, i], draws.flat[:, i]) > _LEAST_OVERLAP
    }
