"""Where chains start."""

import numpy as np

from bayesvol.inference.evaluator import Surface
from bayesvol.inference.modes import optimisation
from bayesvol.inference.proposal.coordinates import Coordinates
from bayesvol.inference.proposal.warp_u import in_coordinates
from bayesvol.inference.samplers.request import Request
from bayesvol.posterior.posterior import Posterior

_OVERDISPERSION = 2.0


def heaviest_peak(posterior: Posterior, request: Request) -> Coordinates:
    """The normal approximation there, in unconstrained space."""
    if request.survey:
        found = request.survey.peaks
    else:
        rng = np.random.default_rng(request.seed)
        found = optimisation.search(posterior, Surface.of(posterior), rng, request.near)[0]
    return max(found, key=lambda peak: peak.log_mass).frame


def scattered(surface: Surface, rng: np.random.Generator, inside: np.ndarray) -> np.ndarray:
    """A start on a roughly standard normal surface, spread wide so that R-hat means something.

    ``inside`` is a point of high density.
    """
    spreads = _OVERDISPERSION * 0.8 ** np.arange(60)
    floor = surface.at(inside)[0] - 10 * surface.size - 10
    trials = (inside + spread * rng.standard_normal(surface.size) for spread in spreads)
    return next((x for x in trials if surface.at(x)[0] > floor), inside)


def starting_points(
    posterior: Posterior, request: Request, rngs: list, frame: Coordinates | None = None
) -> list[np.ndarray]:
    """A start on the natural scale for each chain: the user's, or scattered about a peak."""
    if request.start is not None:
        return [request.start] * len(rngs)
    frame = frame or heaviest_peak(posterior, request)
    surface = in_coordinates(frame, Surface.of(posterior))
    points = [scattered(surface, rng, np.zeros(surface.size)) for rng in rngs]
    return list(posterior.densities.constrain(frame.unconstrained(np.array(points))))
