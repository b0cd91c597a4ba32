"""Carry a posterior from one forecast origin to the next, refitting only when it must."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.core.posterior import Posterior
from bayesvol.core.preparing import prepare
from bayesvol.core.specification import Specification
from bayesvol.forecasting import checks
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.inference import diagnostics, samplers, terrain
from bayesvol.inference.criteria import HIGH_PARETO_K, thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.pareto import pareto_smooth, systematic
from bayesvol.inference.survey import Survey

_MOST_DRAWS = 4000
# Weights can be too uneven to use well before their tail looks heavy.
_LEAST_EFFECTIVE_SHARE = 0.3
# Weights cannot show a mode that has grown where there are no draws, so it is looked for.
_DAYS_A_LOOKOUT = 10


class Tracker:
    """``forecaster`` is the posterior given the window last moved to, and no later day."""

    forecaster: Forecaster
    _log_weights: np.ndarray

    def __init__(
        self,
        spec: Specification,
        table: pd.DataFrame,
        sampling: Mapping[str, Any],
        refit_every: int | None,
    ) -> None:
        self.spec, self.table, self.sampling = spec, table, dict(sampling)
        self.refit_every = refit_every
        self.complaints: list[list[str]] = []
        self._data = prepare(spec.process, table, "percent", fitting=False)
        self._draws: Draws | None = None

    def move(self, start: int, stop: int) -> tuple[float, bool]:
        """Move on to ``table[start:stop]``; return Pareto's k and whether it refitted."""
        pareto_k = np.nan
        if self._draws is None:
            due = True
        elif self.refit_every is not None:
            due = stop - self._fitted[1] >= self.refit_every
            self._add_day(stop)
            due = due or not self.forecaster.is_sound
        else:
            if start == self._fitted[0]:
                self._log_weights += self._add_day(stop)
            else:
                self._log_weights = (
                    self._log_posterior(self._posterior(start, stop)) - self._fitted_logp
                )
            smoothed, (pareto_k,) = pareto_smooth(np.fmax(self._log_weights, -1e300)[None])
            self.forecaster = replace(self.forecaster, weights=np.exp(smoothed[0]))
            share = 1 / np.square(self.forecaster.weights).sum() / len(smoothed[0])
            sound = self.forecaster.is_sound and np.isfinite(self._log_weights).all()
            due = not (sound and pareto_k <= HIGH_PARETO_K and share >= _LEAST_EFFECTIVE_SHARE)
            if not due and (stop - self._fitted[1]) % _DAYS_A_LOOKOUT == 0:
                due = self._misses_a_mode(start, stop)
        if due:
            self._refit(start, stop)
        return float(pareto_k), due

    @property
    def typical(self) -> Forecaster:
        """One draw that stands for the last fit."""
        return checks.typical(self.forecaster.posterior, self._kept)

    def _posterior(self, start: int, stop: int) -> Posterior:
        return self.spec.posterior(
            self.table.iloc[start:stop], "percent", checked=self._draws is not None
        )

    def _add_day(self, stop: int) -> np.ndarray:
        self.forecaster, loglik = self.forecaster.after(self._data, stop - 1)
        return loglik

    def _log_posterior(self, posterior: Posterior) -> np.ndarray:
        """Start over on a window, since losing its first day changes every later state."""
        self.forecaster, loglik = Forecaster.of(posterior, self._kept)
        return loglik + posterior.log_prior(self._kept)

    def _seed(self, stop: int) -> int:
        return int(np.random.SeedSequence([self.sampling["seed"], stop]).generate_state(1)[0])

    def _misses_a_mode(self, start: int, stop: int) -> bool:
        draws = self._kept[systematic(self.forecaster.weights, len(self._kept))]
        survey = Survey(self._posterior(start, stop), self._seed(stop), near=draws[:1])
        return bool(terrain.misjudged(terrain.modes(survey, draws), len(draws)))

    def _refit(self, start: int, stop: int) -> None:
        posterior, seed = self._posterior(start, stop), self._seed(stop)
        options: dict[str, Any] = (
            self.sampling | {"seed": seed} | ({"start": None} if self._draws else {})
        )
        self._draws = draws = samplers.run(posterior, earlier=self._draws, **options)
        self.complaints.append(diagnostics.forecast_complaints(draws, posterior))
        self._kept = thinned(draws, min(_MOST_DRAWS, posterior.process.most_draws))
        self._fitted = start, stop
        self._fitted_logp = self._log_posterior(posterior)
        self._log_weights = np.zeros(len(self._kept))
