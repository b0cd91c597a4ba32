"""Carry a posterior from one forecast origin to the next, refitting only when it must."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.forecasting.har_origin import HarOrigin
from bayesvol.forecasting.origin import Origin
from bayesvol.forecasting.return_origin import ReturnOrigin
from bayesvol.inference import diagnostics, samplers, terrain
from bayesvol.inference.criteria import HIGH_PARETO_K, thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.pareto import pareto_smooth
from bayesvol.inference.survey import Survey, systematic
from bayesvol.models.har import HarModel
from bayesvol.models.problem import Problem
from bayesvol.models.recipe import Recipe

_MOST_DRAWS = 4000
# Weights can be too uneven to use well before their tail looks heavy.
_LEAST_EFFECTIVE_SHARE = 0.3
# Weights cannot show a mode that has grown where there are no draws, so it is looked for.
_DAYS_A_LOOKOUT = 10


def origin_of(problem: Problem, draws: np.ndarray) -> tuple[Origin, np.ndarray]:
    """The origin after a problem's last day, and each draw's log-likelihood."""
    inputs = problem.inputs(draws)
    loglik, state = problem.structure.totals(inputs, problem.rows)
    kind = HarOrigin if isinstance(problem.structure, HarModel) else ReturnOrigin
    return kind(problem, inputs, state, np.full(len(inputs), 1 / len(inputs)), problem.rows), loglik


class Tracker:
    """``origin`` is the posterior given the days of the window last moved to, and no later ones."""

    origin: Origin
    _log_weights: np.ndarray

    def __init__(
        self,
        recipe: Recipe,
        table: pd.DataFrame,
        sampling: Mapping[str, Any],
        refit_every: int | None,
    ) -> None:
        self.recipe, self.table, self.sampling = recipe, table, dict(sampling)
        self.refit_every = refit_every
        self.complaints: list[list[str]] = []
        self._rows = recipe.structure.sample(table, fitting=False, units="percent").rows.to_numpy()
        self._lead = len(table) - len(self._rows)
        self._draws: Draws | None = None

    def move(self, start: int, stop: int) -> tuple[float, bool]:
        """Move on to ``table[start:stop]``; return Pareto's k and whether it refitted."""
        pareto_k = np.nan
        if self._draws is None:
            due = True
        elif self.refit_every is not None:
            due = stop - self._fitted[1] >= self.refit_every
            self._add_day(stop)
            due = due or not self.origin.is_sound
        else:
            if start == self._fitted[0]:
                self._log_weights += self._add_day(stop)
            else:
                self._log_weights = (
                    self._log_posterior(self._problem(start, stop)) - self._fitted_logp
                )
            smoothed, (pareto_k,) = pareto_smooth(np.fmax(self._log_weights, -1e300)[None])
            self.origin = replace(self.origin, weights=np.exp(smoothed[0]))
            share = 1 / np.square(self.origin.weights).sum() / len(smoothed[0])
            sound = self.origin.is_sound and np.isfinite(self._log_weights).all()
            due = not (sound and pareto_k <= HIGH_PARETO_K and share >= _LEAST_EFFECTIVE_SHARE)
            if not due and (stop - self._fitted[1]) % _DAYS_A_LOOKOUT == 0:
                due = self._misses_a_mode(start, stop)
        if due:
            self._refit(start, stop)
        return float(pareto_k), due

    def _problem(self, start: int, stop: int) -> Problem:
        return self.recipe.problem(
            self.table.iloc[start:stop], "percent", checked=self._draws is not None
        )

    def _add_day(self, stop: int) -> np.ndarray:
        origin, row = self.origin, self._rows[stop - 1 - self._lead][None]
        loglik, state = self.recipe.structure.totals(origin.inputs, row, origin.state)
        self.origin = replace(origin, state=state, history=np.vstack([origin.history, row]))
        return loglik

    def _log_posterior(self, problem: Problem) -> np.ndarray:
        """Start over on a window, since losing its first day changes every later state."""
        self.origin, loglik = origin_of(problem, self._kept)
        return loglik + problem.log_prior(self._kept).sum(axis=1)

    def _seed(self, stop: int) -> int:
        return int(np.random.SeedSequence([self.sampling["seed"], stop]).generate_state(1)[0])

    def _misses_a_mode(self, start: int, stop: int) -> bool:
        draws = self._kept[systematic(self.origin.weights, len(self._kept))]
        survey = Survey(self._problem(start, stop), self._seed(stop), near=draws[:1])
        return bool(terrain.misjudged(terrain.modes(survey, draws), len(draws)))

    def _refit(self, start: int, stop: int) -> None:
        problem, seed = self._problem(start, stop), self._seed(stop)
        options: dict[str, Any] = (
            self.sampling | {"seed": seed} | ({"start": None} if self._draws else {})
        )
        self._draws = draws = samplers.run(problem, earlier=self._draws, **options)
        self.complaints.append(diagnostics.forecast_complaints(draws, problem))
        self._kept, self._fitted = thinned(draws, _MOST_DRAWS), (start, stop)
        self._fitted_logp = self._log_posterior(problem)
        self._log_weights = np.zeros(len(self._kept))
