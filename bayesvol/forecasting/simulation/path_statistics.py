"""Statistics of a series, taken alike of the data and of simulated paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesvol.definition.columns import Column
from bayesvol.forecasting.simulation import replicas
from bayesvol.posterior.posterior import Posterior

# Just short of where the simulator holds a path that has exploded.
_EXPLODED = 1e45


@dataclass(frozen=True)
class Paths:
    """Of the returns, or of a measure on the scale of its equation, as (paths, days)."""

    column: Column
    values: np.ndarray
    is_measure: bool

    @classmethod
    def _of(cls, posterior: Posterior, found: dict[str, np.ndarray]) -> list[Self]:
        graph = posterior.process.graph
        columns = [each.column for each in graph.leading]
        return [cls(c, found[c.label], not graph.response.has_volatility) for c in columns]

    @classmethod
    def observed(cls, posterior: Posterior) -> list[Self]:
        """The data as one path, for each series that the model forecasts."""
        rows = posterior.data.rows
        return cls._of(posterior, {str(name): x.to_numpy()[None] for name, x in rows.items()})

    @classmethod
    def simulated(
        cls, posterior: Posterior, draws: np.ndarray, rng: np.random.Generator
    ) -> list[Self]:
        """The same series, with a path for each draw."""
        return cls._of(posterior, replicas.paths(posterior, draws, rng))

    @property
    def exploded(self) -> np.ndarray:
        return np.asarray(self._too_large.any(axis=1))

    @property
    def _too_large(self) -> np.ndarray:
        return ~(abs(self.values) < _EXPLODED)

    @np.errstate(all="ignore")
    def squares(self) -> np.ndarray:
        """Each day's squared return or measure of variance; infinite once a path has exploded."""
        found = abs(self.column.backward(self.values)) if self.is_measure else self.values**2
        return np.where(np.logical_or.accumulate(self._too_large, axis=1), np.inf, found)

    @np.errstate(all="ignore")
    def volatility(self) -> np.ndarray:
        """The SD of the returns, or the root of the measure's mean."""
        variance = self.squares().mean(axis=1) if self.is_measure else self.values.var(axis=1)
        return np.where(self.exploded, np.inf, np.sqrt(variance))

    @np.errstate(all="ignore")
    def kurtosis(self) -> np.ndarray:
        """It is 3 for the normal, and counts as infinite on a path that has exploded."""
        z = _standardised(self.values)
        return np.where(self.exploded, np.inf, (z * z * z * z).mean(axis=1))

    @np.errstate(all="ignore")
    def autocorrelation(self, lag: int) -> np.ndarray:
        """Of the roots of the `squares`; NaN on a path that has exploded."""
        z = _standardised(np.sqrt(self.squares()))
        return (z[:, lag:] * z[:, :-lag]).sum(axis=1) / z.shape[1]


def _standardised(x: np.ndarray) -> np.ndarray:
    return (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
