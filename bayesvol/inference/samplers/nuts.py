"""NUTS (Hoffman and Gelman, 2014) on the Warp-U transform of a posterior whose modes are known."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.modes.search import ModeSearch
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.inference.proposal.warp_u import WarpU
from bayesvol.inference.samplers.nutpie_chains import USUAL_ENERGY_ERROR, Pace, run_chains
from bayesvol.inference.samplers.request import Request
from bayesvol.inference.samplers.starts import scattered

METHOD = "NUTS"
_PILOT_TUNE, _FEWEST_PILOT_DRAWS, _MOST_PILOT_DRAWS = 100, 100, 400
# The sampler starts in coordinates that already fit the posterior, so its warm-up is shortened by
# this many iterations. It keeps enough to find a step size.
_TUNE_SAVED, _LEAST_TUNE = 800, 200
# With this many effective draws, R-hat seldom passes 1.01 by chance.
_WANTED_ESS = 1200
_MOST_THINNING = 10
# A pilot with fewer draws than this for each parameter is too short to give their covariance.
_DRAWS_A_PARAMETER = 40


class Pilot(NamedTuple):
    """What a short run shows of the full one. ``evaluations`` is its cost without thinning."""

    divergences_per_thousand: float
    thin: int
    evaluations: float


def shortened_tune(tune: int) -> int:
    return max(tune - _TUNE_SAVED, min(tune, _LEAST_TUNE))


def needed_thinning(pilot: Draws, request: Request) -> int:
    """By the parameter that moves least from draw to draw. ArviZ on all would take long."""
    with np.errstate(all="ignore"):
        moves = np.diff(pilot.values, axis=1).var(axis=(0, 1)) / pilot.flat.var(axis=0)
    slowest = Draws(pilot.values[..., [np.nan_to_num(moves).argmin()]])
    share = float(np.nan_to_num(slowest.mixing[0, 0])) / len(pilot.flat)
    thin = _WANTED_ESS / max(share * request.chains * request.draws, 1)
    return min(math.ceil(thin), _MOST_THINNING) if request.may_thin else 1


class WarpedNuts:
    """Pilot runs and the full run, each held to a ``budget`` of evaluations of the density."""

    def __init__(
        self, mode_search: ModeSearch, request: Request, budget: int, rng: np.random.Generator
    ) -> None:
        self.mode_search, self.request, self.budget, self.rng = mode_search, request, budget, rng
        self.densities, self.mixture = mode_search.posterior.densities, mode_search.mixture
        self.evaluations = 0

    def pilot(self, target_accept: float, energy_error: float = USUAL_ENERGY_ERROR) -> Pilot:
        """Where the mode search could fit no mixture, the pilot's draws give one."""
        draws = int(np.clip(self.request.draws // 2, _FEWEST_PILOT_DRAWS, _MOST_PILOT_DRAWS))
        seed = int(self.rng.integers(2**62))
        request = replace(self.request, tune=_PILOT_TUNE, draws=draws, seed=seed, start=None)
        pilot = self._run(request, target_accept, 1, self.budget / 2, energy_error)
        is_long = len(pilot.flat) >= _DRAWS_A_PARAMETER * self.densities.size
        if is_long and len(self.mixture.maps) == 1 and not self.mode_search.is_adaptable:
            affine_map = AffineMap.fitted(self.densities.unconstrain(pilot.flat))
            self.mixture = Mixture.of([affine_map], [1.0]) if affine_map else self.mixture
        wanted = self.request.chains * self.request.draws
        return Pilot(
            1000 * pilot.stats["diverging"].mean(),
            needed_thinning(pilot, self.request),
            len(self.mixture.maps) * pilot.stats["n_steps"].mean() * wanted,
        )

    def sample(self, target_accept: float, thin: int) -> Draws:
        request = replace(self.request, tune=shortened_tune(self.request.tune))
        allowance = 2 * self.budget * max(1, request.tune / 1000)
        draws = self._run(request, target_accept, thin, allowance, USUAL_ENERGY_ERROR)
        at_most_depth = draws.stats["tree_depth"] >= draws.settings["max_depth"]
        draws.settings["out_of_budget"] = bool(at_most_depth.mean() > 0.5)
        return draws

    def _run(
        self, request: Request, target_accept: float, thin: int, allowance: float, error: float
    ) -> Draws:
        """A run that cannot pass ``allowance`` evaluations, unless trees of depth 4 do."""
        components = len(self.mixture.maps)
        trajectories = request.chains * (request.tune + request.draws * thin)
        depth = int(np.clip(math.log2(allowance / trajectories / components), 4, 10))
        warp = WarpU(self.mode_search.density, self.mixture.without_funnels())
        inside = warp.transformed(self.mode_search.middle)

        def starts(rng: np.random.Generator) -> np.ndarray:
            if request.start is None:
                return scattered(warp.density, rng, inside)
            return warp.transformed(self.densities.unconstrain(request.start))

        run = run_chains(warp.density, request, starts, Pace(target_accept, thin, depth, error))
        # To choose a component for a draw takes one more evaluation of each.
        choices = run.points[..., 0].size if components > 1 else 0
        self.evaluations += components * (run.steps + choices)
        values = self.densities.constrain(warp.untransformed(run.points, self.rng, request.cores))
        return Draws(values, run.stats, {"max_depth": depth})
