"""The posterior at the end of a day, from which a model looks ahead."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesvol.arguments import whole_number
from bayesvol.errors import InputError
from bayesvol.forecasting.mixture import Mixture, systematic
from bayesvol.models.problem import Problem

_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Origin(ABC):
    """Weighted draws, with each one's state after the last row of ``history``."""

    problem: Problem
    inputs: np.ndarray
    state: np.ndarray
    weights: np.ndarray
    history: np.ndarray
    BACKTEST_PATHS: ClassVar[int] = 10_000

    @property
    def model(self) -> Any:
        return self.problem.structure

    @property
    def centre(self) -> np.ndarray:
        """The posterior mean, as one row of inputs."""
        return (self.weights[:, None] * self.inputs).sum(axis=0, keepdims=True)

    @property
    def is_sound(self) -> bool:
        return True

    def resampled(self, count: int) -> Self:
        kept, even = systematic(self.weights, count), np.full(count, 1 / count)
        return replace(self, inputs=self.inputs[kept], state=self.state[kept], weights=even)

    def at_centre(self) -> Self:
        """The posterior mean alone."""
        state = self.model.totals(self.centre, self.history)[1]
        return replace(self, inputs=self.centre, state=state, weights=np.ones(1))

    def spread(
        self, horizon: int, paths: int, seed: int, future: Any
    ) -> tuple[Self, dict[str, np.ndarray]]:
        """The draws repeated to make up ``paths``, and a path from each."""
        horizon, paths = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1)
        if horizon * paths > _MOST_CELLS:
            raise InputError(
                f"{paths} paths of {horizon} days are too many. Lower paths= or horizon=."
            )
        draws = len(self.inputs)
        origin = self.resampled(paths if paths < draws else draws * math.ceil(paths / draws))
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        return origin, origin.paths(horizon, rng, future)

    @abstractmethod
    def paths(
        self, horizon: int, rng: np.random.Generator, future: Any = None
    ) -> dict[str, np.ndarray]:
        """A path from each draw."""

    @abstractmethod
    def forecast(
        self, spread: Any, paths: dict[str, np.ndarray], levels: Sequence[float], prob: float
    ) -> pd.DataFrame:
        """The table of `Fit.forecast`, from what ``spread`` returned."""

    @abstractmethod
    def simulated(self, paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The series that a user sees, as (paths, steps)."""

    @abstractmethod
    def predict(
        self, horizon: int, levels: Sequence[float], rng: np.random.Generator
    ) -> tuple[dict[str, float], Mixture | None, bool]:
        """A backtest's row, the return's distribution, and whether the variance is a median."""

    @abstractmethod
    def in_sample(self, levels: Sequence[float]) -> dict[str, np.ndarray]:
        """The fitted days at the posterior mean, as the papers score them."""
