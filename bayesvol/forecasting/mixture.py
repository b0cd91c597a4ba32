"""A return's predictive distribution: the innovation, mixed over draws."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.shapes import SHAPES, Shape
from bayesvol.inference.pareto import log_sum

_MOST_STEPS = 200


def systematic(weights: np.ndarray, count: int) -> np.ndarray:
    """Positions in proportion to the weights, with no randomness."""
    marks = (np.arange(count) + 0.5) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order[systematic(weights[order], 1)[0]]])


class Predictive(ABC):
    """The distribution of one day's return."""

    @abstractmethod
    def logpdf(self, x: float) -> float: ...

    @abstractmethod
    def cdf(self, x: float) -> float: ...

    @abstractmethod
    def partial_mean(self, x: float) -> float: ...

    @abstractmethod
    def rough_quantile(self, level: float) -> tuple[float, float]:
        """A first guess, and the size of a typical return."""

    def quantile(self, level: float) -> float:
        """By Newton's method, inside a bracket that keeps it safe."""
        x, size = self.rough_quantile(level)
        low, high = -np.inf, np.inf
        for _ in range(_MOST_STEPS):
            excess = self.cdf(x) - level
            low, high = (low, x) if excess > 0 else (x, high)
            reach = size + abs(x)
            step = float(np.clip(excess / max(np.exp(self.logpdf(x)), 1e-300), -reach, reach))
            if abs(step) < 1e-6 * size:
                return x - step
            x = x - step if low < x - step < high else (low + high) / 2
        return np.nan

    def risk(self, levels: Sequence[float], median_shortfall: bool = False) -> dict[str, float]:
        """VaR and ES at each level."""
        var = {level: self.quantile(level) for level in levels}
        es = {
            level: self.quantile(level / 2) if median_shortfall else self.partial_mean(x) / level
            for level, x in var.items()
        }
        return {f"var_{suffix(a)}": x for a, x in var.items()} | {
            f"es_{suffix(a)}": x for a, x in es.items()
        }


@dataclass(frozen=True)
class Mixture(Predictive):
    """``components`` has a column a draw: its mean, its SD, then the innovation's parameters."""

    dist: str
    components: np.ndarray
    weights: np.ndarray

    @classmethod
    def even(cls, dist: str, components: np.ndarray) -> "Mixture":
        return cls(dist, components, np.full(components.shape[1], 1 / components.shape[1]))

    @cached_property
    def shape(self) -> Shape:
        return SHAPES[self.dist](*self.components[2:])

    def _z(self, x: float) -> np.ndarray:
        return (x - self.components[0]) / self.components[1]

    def logpdf(self, x: float) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            each = self.shape.logpdf(self._z(x)) + np.log(self.weights / self.components[1])
        return float(log_sum(each))

    def cdf(self, x: float) -> float:
        return float((self.weights * self.shape.cdf(self._z(x))).sum())

    def partial_mean(self, x: float) -> float:
        mean, sd, z = *self.components[:2], self._z(x)
        each = sd * self.shape.partial_mean(z) + (mean * self.shape.cdf(z) if mean.any() else 0)
        return float((self.weights * each).sum())

    def rough_quantile(self, level: float) -> tuple[float, float]:
        mean, sd, *parameters = np.median(self.components, axis=1)
        return float(mean + sd * SHAPES[self.dist](*parameters).quantile(level)), float(sd)

    def condensed(self, count: int) -> np.ndarray:
        """Equally weighted components that stand for all, spread evenly over the SDs."""
        order = np.argsort(self.components[1], kind="stable")
        return self.components[:, order[systematic(self.weights[order], count)]]


@dataclass(frozen=True)
class Pool(Predictive):
    """A weighted mixture of several models' predictive distributions."""

    members: Sequence[Predictive]
    weights: np.ndarray

    def logpdf(self, x: float) -> float:
        with np.errstate(divide="ignore"):
            return float(log_sum(np.log(self.weights) + [m.logpdf(x) for m in self.members]))

    def cdf(self, x: float) -> float:
        return float(self.weights @ [member.cdf(x) for member in self.members])

    def partial_mean(self, x: float) -> float:
        return float(self.weights @ [member.partial_mean(x) for member in self.members])

    def rough_quantile(self, level: float) -> tuple[float, float]:
        return self.members[int(self.weights.argmax())].rough_quantile(level)
