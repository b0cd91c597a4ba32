"""The days after a sample: how any response is forecast, and how that is scored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.common.errors import FitWarning, warn
from bayesvol.common.shapes import ByDay
from bayesvol.definition.columns import Column
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.forecasting.simulation.simulator import Simulator, Step
from bayesvol.forecasting.simulation.tails import has_mean


class Scored(NamedTuple):
    """A backtest's figures for one day, and a few parts that stand for its distribution."""

    figures: dict[str, float]
    components: np.ndarray | None = None


class Forecast(ABC):
    """The days after ``start``. The first is exact, and the rest come from ``paths`` paths.

    Steps count from 0 here. A kind of response subclasses this, and has a line in `choice`.
    """

    # What follows, in a backtest's note, from scoring a median for want of a mean.
    without_mean: ClassVar[str] = ""

    def __init__(
        self,
        start: Forecaster,
        horizon: int,
        paths: int,
        rng: np.random.Generator,
        shocks: str = "model",
        future: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.start, self.graph, self.horizon = start, start.process.graph, horizon
        self._paths, self._rng, self.shocks, self.future = paths, rng, shocks, future or {}

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.start.resampled(self._paths))

    @cached_property
    def steps(self) -> list[Step]:
        return list(self._simulator.steps(self.horizon, self._rng, self.shocks, self.future))

    @cached_property
    def _has_mean(self) -> bool:
        return has_mean(self.start, self.shocks)

    def is_median(self, step: int) -> bool:
        """Whether the variance has no mean there."""
        first = self.graph.observed[0]
        logged = first.column.transform.startswith("log")
        return (step > 0 or logged) and not self._has_mean

    def warn(self, warning: str) -> None:
        period = self.start.posterior.data.period
        warn(f"{self.start.process.name}: {period.worded(warning)}", FitWarning)

    def by_path(self, output: str) -> np.ndarray:
        return np.column_stack([step.outputs[output] for step in self.steps])

    def drawn(self, column: Column) -> np.ndarray:
        """As (paths, steps), on the column's own scale."""
        return np.column_stack([step.drawn[column] for step in self.steps])

    @abstractmethod
    def variance(self, step: int, summed: bool = False) -> float:
        """That day's expected variance, or the sum up to it; a median if there is no mean."""

    @abstractmethod
    def tables(self, levels: Sequence[float], ends: Sequence[float]) -> list[pd.DataFrame]:
        """For each series forecast, a row a step. Its bands run between the quantiles ``ends``."""

    @abstractmethod
    def scored(self, outcome: pd.DataFrame, levels: Sequence[float], summed: bool) -> Scored:
        """The last step, or the sum of all, against the ``outcome``, which has a row a step."""

    @staticmethod
    @abstractmethod
    def in_sample(start: Forecaster, levels: Sequence[float]) -> dict[str, ByDay]:
        """The same figures for the fitted days, at the posterior mean, as the papers score them."""

    @staticmethod
    @abstractmethod
    def sample_warnings(start: Forecaster) -> list[str]:
        """Where the fitted days speak against the one draw of ``start``."""

    @staticmethod
    def last_days_warnings(start: Forecaster) -> list[str]:
        """What in the last days makes any forecast from them doubtful."""
        return []


def risk_columns(levels: Sequence[float]) -> list[str]:
    """Those of a backtest that need the returns' distribution."""
    return [
        *(f"{kind}_{suffix(level)}" for kind in ("var", "es") for level in levels),
        "logp",
        "pit",
    ]


def never_negative(column: Column, values: np.ndarray) -> np.ndarray:
    return values if column.transform == "log" else np.maximum(values, 0)
