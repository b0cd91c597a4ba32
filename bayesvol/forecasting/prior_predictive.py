"""Draws from the prior, each with a whole path of the series that the model explains."""

import numpy as np

from bayesvol.common import compat
from bayesvol.common.compat import InferenceData
from bayesvol.common.limits import check_product
from bayesvol.forecasting.simulation import replicas
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.region_mass import exact_draws
from bayesvol.inference.summaries import groups
from bayesvol.posterior.posterior import Posterior


def check_paths(posterior: Posterior, draws: int) -> None:
    days, series = posterior.data.observed.shape
    check_product(
        "replicated values", {"draws": draws, "days": days, "series": series}, "Lower draws=."
    )


def draws_for_paths(posterior: Posterior, draws: int, rng: np.random.Generator) -> np.ndarray:
    """From the prior, unless so many paths would be too large."""
    check_paths(posterior, draws)
    return exact_draws(posterior, rng, draws)


def prior_predictive(posterior: Posterior, draws: int, rng: np.random.Generator) -> InferenceData:
    """As ArviZ data."""
    drawn = Draws(draws_for_paths(posterior, draws, rng)[None])
    made, paths = groups.basic(posterior, drawn), replicas.paths(posterior, drawn.flat, rng)
    found = {"prior": made["posterior"], "observed_data": made["observed_data"]}
    return compat.inference_data(
        found | {"prior_predictive": groups.by_day(posterior, drawn, paths)}
    )
