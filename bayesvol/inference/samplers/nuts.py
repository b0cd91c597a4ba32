"""The default sampler: NUTS on the posterior folded by its survey.

Pilot runs settle the step size, the thinning and the method. Then one run is made, and it is the
one reported, whatever its diagnostics say.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.modes import report
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.inference.proposal.warp_u import WarpU
from bayesvol.inference.samplers import independence
from bayesvol.inference.samplers.nutpie_chains import Pace, run_chains
from bayesvol.inference.samplers.request import Request
from bayesvol.inference.samplers.starts import scattered
from bayesvol.posterior.target import Target

_DIVERGENT = 1000.0
# A pilot takes longer steps than the run that it clears, so that rare divergences show in it.
# The first also counts a small error in the energy as one. By the pilot's target and that error:
# the most divergences in a thousand draws, and the target that they allow.
_CLEARANCES = {(0.65, 50.0): {0: 0.9, 12: 0.97}, (0.85, _DIVERGENT): {0: 0.97}}
_LAST_TARGET = 0.99
# A step of NUTS evaluates every piece, so with more of them independence Metropolis is cheaper.
_MOST_FOLDED = 3
# That still gives about an effective draw in two with this much less thinning than it would like.
_MOST_SHORTFALL = 4
# With more a draw than this, a costly density is worth a closer survey.
_FEW_PROPOSALS, _MOST_COSTLY_PROPOSALS = 5, 16
_PILOT_TUNE, _PILOT_DRAWS = 100, (100, 400)
# The survey and the pilots stand for so many of the warm-up's iterations; the run keeps a few.
_TUNE_SAVED, _LEAST_TUNE = 800, 200
# With this many effective draws, R-hat seldom passes 1.01 by chance.
_WANTED_ESS = 1200
_MOST_THINNING = 10
# The budget, in evaluations of the density for each draw asked for, at least 1,000 a chain.
_EVALUATIONS_A_DRAW = 80
_DRAWS_A_PARAMETER = 40


class _Pilot(NamedTuple):
    """Divergences in a thousand draws; the thinning needed; an unthinned run's evaluations."""

    divergences: float
    thin: int
    work: float


def needed_thinning(pilot: Draws, request: Request) -> int:
    """By the parameter that moves least from draw to draw. ArviZ on all would take long."""
    with np.errstate(all="ignore"):
        moves = np.diff(pilot.values, axis=1).var(axis=(0, 1)) / pilot.flat.var(axis=0)
    slowest = Draws(pilot.values[..., [np.nan_to_num(moves).argmin()]])
    share = float(np.nan_to_num(slowest.mixing[0, 0])) / len(pilot.flat)
    thin = _WANTED_ESS / max(share * request.chains * request.draws, 1)
    return min(math.ceil(thin), _MOST_THINNING) if request.own_length else 1


class _Sampling:
    def __init__(self, posterior: Target, request: Request) -> None:
        self.posterior, self.request = posterior, request
        self.mode_search = request.searched(posterior)
        self.mixture = self.mode_search.mixture
        self.rng = np.random.default_rng([request.seed, 2])
        self.attempts = self.nuts_evaluations = 0
        # Trajectories grow with the dimension, and a user who asks for small steps expects to wait.
        scale = (1 + posterior.densities.size / 12) * (1 if request.target_accept is None else 8)
        self.budget = int(_EVALUATIONS_A_DRAW * scale * request.chains * max(request.draws, 1000))

    def result(self) -> Draws:
        chosen = self.request.target_accept
        if chosen is not None:
            return self._final(chosen, self._pilot(chosen))
        free = self.request.own_method
        if free and self.mode_search.interpolation and self.mode_search.is_adaptable:
            return self._sparingly()
        if not (free and (self._is_walled() or len(self.mixture.maps) > _MOST_FOLDED)):
            for stress, clearances in _CLEARANCES.items():
                pilot = self._pilot(*stress)
                cleared = [aim for most, aim in clearances.items() if pilot.divergences <= most]
                if cleared and pilot.thin * pilot.work <= self.budget:
                    return self._final(cleared[0], pilot)
        if not free:
            return self._final(_LAST_TARGET, pilot)
        self.attempts += 1
        for _ in range(2):
            self.mode_search.refine()
            needed = independence.proposals_a_draw(self.mode_search, self.rng)
            if needed <= self._most_proposals or not self.mode_search.is_adaptable:
                break
        self.mixture = self.mode_search.mixture if self.mode_search.is_adaptable else self.mixture
        if self._is_walled() or needed <= _MOST_SHORTFALL * self._most_proposals:
            return self._independent(needed)
        return self._final(_LAST_TARGET, self._pilot(_LAST_TARGET))

    def _sparingly(self) -> Draws:
        """A costly density is interpolated, which only a sampler without gradients can use."""
        needed = independence.proposals_a_draw(self.mode_search, self.rng)
        while needed > _FEW_PROPOSALS and self.attempts < 2:
            self.mode_search.refine()
            self.attempts, self.mixture = self.attempts + 1, self.mode_search.mixture
            needed = independence.proposals_a_draw(self.mode_search, self.rng)
        if needed <= _MOST_SHORTFALL * self._most_proposals:
            return self._independent(min(needed, _MOST_COSTLY_PROPOSALS))
        return self._final(_LAST_TARGET, self._pilot(_LAST_TARGET))

    def _is_walled(self) -> bool:
        """NUTS answers a wall with ever smaller steps, so it is not tried there."""
        likely = self.posterior.densities.constrain(self.mode_search.resampled(1000))
        binds = report.barely_invertible_share(self.posterior, likely) >= report.BINDING_SHARE
        return binds and self.mode_search.is_adaptable

    def _nuts(
        self, request: Request, target: float, thin: int, allowance: float, divergent: float
    ) -> Draws:
        """A run that cannot pass ``allowance`` evaluations, unless trees of depth 4 do."""
        components, densities = len(self.mixture.maps), self.posterior.densities
        trajectories = request.chains * (request.tune + request.draws * thin)
        depth = int(np.clip(math.log2(allowance / trajectories / components), 4, 10))
        warp = WarpU(self.mode_search.density, self.mixture.without_funnels())
        inside = warp.transformed(self.mode_search.middle)

        def starts(rng: np.random.Generator) -> np.ndarray:
            if request.start is None:
                return scattered(warp.density, rng, inside)
            return warp.transformed(densities.unconstrain(request.start))

        chains = run_chains(warp.density, request, starts, Pace(target, thin, depth, divergent))
        self.nuts_evaluations += components * (
            chains.steps + chains.points[..., 0].size * (components > 1)
        )
        values = densities.constrain(warp.untransformed(chains.points, self.rng, request.cores))
        settings = {"method": "NUTS", "target_accept": target, "thin": thin, "max_depth": depth}
        return Draws(values, chains.stats, settings)

    def _pilot(self, target: float, divergent: float = _DIVERGENT) -> _Pilot:
        draws = int(np.clip(self.request.draws // 2, *_PILOT_DRAWS))
        seed = int(self.rng.integers(2**62))
        request = replace(self.request, tune=_PILOT_TUNE, draws=draws, seed=seed, start=None)
        pilot = self._nuts(request, target, 1, self.budget / 2, divergent)
        self.attempts += 1
        learnable = len(pilot.flat) >= _DRAWS_A_PARAMETER * self.posterior.densities.size
        if learnable and len(self.mixture.maps) == 1 and not self.mode_search.is_adaptable:
            affine_map = AffineMap.fitted(self.posterior.densities.unconstrain(pilot.flat))
            self.mixture = Mixture.of([affine_map], [1.0]) if affine_map else self.mixture
        wanted = self.request.chains * self.request.draws
        return _Pilot(
            1000 * pilot.stats["diverging"].mean(),
            needed_thinning(pilot, self.request),
            len(self.mixture.maps) * pilot.stats["n_steps"].mean() * wanted,
        )

    def _final(self, target: float, pilot: _Pilot) -> Draws:
        request, thin = self.request, int(np.clip(self.budget // pilot.work, 1, pilot.thin))
        tune = max(request.tune - _TUNE_SAVED, min(request.tune, _LEAST_TUNE))
        allowance = 2 * self.budget * max(1, tune / 1000)
        draws = self._nuts(replace(request, tune=tune), target, thin, allowance, _DIVERGENT)
        cut_short = np.mean(draws.stats["tree_depth"] >= draws.settings["max_depth"]) > 0.5
        return self._recorded(draws, thin < pilot.thin or bool(cut_short))

    @property
    def _most_proposals(self) -> int:
        return max(1, self.budget // (self.request.chains * max(self.request.draws, 1000)))

    def _independent(self, needed: int) -> Draws:
        thin = min(needed, self._most_proposals)
        draws = independence.sample(self.mode_search, self.request, thin, self.rng)
        draws.settings["target_accept"] = None
        return self._recorded(draws, thin < needed)

    def _recorded(self, draws: Draws, out_of_budget: bool) -> Draws:
        record: dict[str, Any] = {
            "pieces": len(self.mixture.maps),
            "attempts": self.attempts,
            "evaluations": self.mode_search.density.evaluations + self.nuts_evaluations,
            "out_of_budget": out_of_budget,
        }
        return replace(draws, settings=draws.settings | record)


def sample(posterior: Target, request: Request) -> Draws:
    return _Sampling(posterior, request).result()
