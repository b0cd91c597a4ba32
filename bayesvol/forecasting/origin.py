"""The posterior at the end of a day, from which a model of returns looks ahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol.forecasting.mixture import Mixture, systematic, weighted_median
from bayesvol.forecasting.shapes import SHAPES
from bayesvol.models.problem import Problem

# An exploded path stays a number, so that quantiles over the paths do too.
_LARGEST_VARIANCE = 1e100
# A mean of which one path makes up more than this share says nothing.
_MOST_FROM_ONE_PATH = 0.05


@dataclass(frozen=True)
class Origin:
    """Weighted draws, with each one's state after the last row of ``history``."""

    problem: Problem
    inputs: np.ndarray
    state: np.ndarray
    weights: np.ndarray
    history: np.ndarray

    @classmethod
    def at_end(cls, problem: Problem, draws: np.ndarray) -> "Origin":
        inputs = problem.inputs(draws)
        state = problem.structure.totals(inputs, problem.rows)[1]
        return cls(problem, inputs, state, np.full(len(inputs), 1 / len(inputs)), problem.rows)

    @property
    def model(self) -> Any:
        return self.problem.structure

    @property
    def centre(self) -> np.ndarray:
        """The posterior mean, as one row of inputs."""
        return (self.weights[:, None] * self.inputs).sum(axis=0, keepdims=True)

    def resampled(self, count: int) -> "Origin":
        kept = systematic(self.weights, count)
        even = np.full(count, 1 / count)
        return Origin(self.problem, self.inputs[kept], self.state[kept], even, self.history)

    def shape_parameters(self) -> np.ndarray:
        names = [parameter.name for parameter in self.model.parameters]
        return self.inputs[:, [names.index(p.name) for p in self.model.innovation.parameters]].T

    def mixture(self, mean: np.ndarray, variance: np.ndarray) -> Mixture:
        components = np.vstack([mean, np.sqrt(variance), self.shape_parameters()])
        return Mixture(self.model.dist, components, self.weights)

    def tomorrow(self) -> Mixture:
        # Neither depends on the day's own row, so any row will do.
        day, _ = self.model.run(["mean", "variance"], self.inputs, self.history[-1:], self.state)
        return self.mixture(day["mean"][:, 0], day["variance"][:, 0])

    @property
    def is_sound(self) -> bool:
        """False once a wild day has made some draw's variance overflow or vanish."""
        with np.errstate(invalid="ignore"):
            sd = self.tomorrow().components[1]
        return bool(((sd > 0) & (sd < np.inf)).all())

    def paths(
        self, horizon: int, rng: np.random.Generator, future: Mapping[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """A path from each draw, as (draws, steps): ``mean``, ``variance`` and the drawn series."""
        model, size = self.model, (horizon, len(self.inputs))
        rows = np.zeros((*size[::-1], 1 + len(model.columns)))
        rows[..., 0] = SHAPES[model.dist](*self.shape_parameters()).draw(rng, size).T
        rows[..., 1] = rng.standard_normal(size).T
        if model.unexplained:
            self._resample_days(rows, rng.integers(len(self.history), size=size).T, future or {})
        names = ["mean", "variance", *model.recursion.terms]
        paths, _ = model.run(names, self.inputs, rows, self.state, recursion=model.projection)
        bound = np.sqrt(_LARGEST_VARIANCE)
        paths["variance"] = np.fmax(np.fmin(paths["variance"], _LARGEST_VARIANCE), 1e-100)
        for name in ("mean", "ret"):
            paths[name] = np.clip(np.nan_to_num(paths[name]), -bound, bound)
        return paths

    def _resample_days(self, rows: np.ndarray, days: np.ndarray, future: Mapping) -> None:
        """Draw each shock together with that day's measures, as shares of its variance."""
        model = self.model
        fitted, _ = model.run(["z", "variance"], self.centre, self.history)
        if any(column.name not in future for column in model.unexplained):
            rows[..., 0] = fitted["z"][0, days]
        for column in model.unexplained:
            position = model.columns.index(column)
            values = column.backward(self.history[:, position], np)
            values = values / fitted["variance"][0] if column.is_measure else values
            given = None if column.is_measure else future.get(column.name)
            rows[..., 1 + position] = values[days] if given is None else given

    def central_variance(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's forecast from the paths' (draws, steps), and whether it is a median."""
        family, (paths, horizon) = self.model.family, variances.shape
        if family.linear and not self.model.drives:
            return self._expected_variance(horizon), np.zeros(horizon, bool)
        parts = self.weights[:, None] * variances
        central = parts.sum(axis=0)
        no_mean = family.state == "log" and SHAPES[self.model.dist].heavy_tailed
        exploded = parts.max(axis=0) > max(_MOST_FROM_ONE_PATH, 20 / paths) * central
        medians = np.logical_or.accumulate((no_mean | exploded) & (np.arange(horizon) > 0))
        central[medians] = [weighted_median(step, self.weights) for step in variances.T[medians]]
        return central, medians

    def _expected_variance(self, horizon: int) -> np.ndarray:
        """Exact where the step is linear in the variance and in each side's squared shock."""
        model, state, expected = self.model, self.state, []
        falls = model.negative_share(self.inputs)
        for _ in range(horizon):
            sides = [
                model.run(["variance"], self.inputs, [[z, 0]], state, recursion=model.projection)
                for z in (-1.0, 1.0)
            ]
            expected.append((self.weights * sides[0][0]["variance"][:, 0]).sum())
            state = falls * sides[0][1] + (1 - falls) * sides[1][1]
        return np.array(expected)
