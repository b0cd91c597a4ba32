"""The innovations in NumPy, with a value of each parameter for every draw."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special


class Shape(ABC):
    """A distribution with mean zero and unit variance."""

    heavy_tailed = False

    @abstractmethod
    def logpdf(self, z: Any) -> Any: ...

    @abstractmethod
    def cdf(self, z: Any) -> Any: ...

    @abstractmethod
    def quantile(self, level: float) -> Any: ...

    @abstractmethod
    def partial_mean(self, z: Any) -> Any:
        """``E[Z 1{Z < z}]``."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """The parameters run along the last axis."""


class NormalShape(Shape):
    """The standard normal."""

    def logpdf(self, z: Any) -> Any:
        return -0.5 * (z**2 + math.log(2 * math.pi))

    def cdf(self, z: Any) -> Any:
        return special.ndtr(z)

    def quantile(self, level: float) -> Any:
        return special.ndtri(level)

    def partial_mean(self, z: Any) -> Any:
        return -np.exp(self.logpdf(z))

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(size)


class StudentShape(Shape):
    """Student's t, scaled to unit variance."""

    heavy_tailed = True

    def __init__(self, nu: Any) -> None:
        self.nu, self.scale = nu, np.sqrt((nu - 2) / nu)
        self.log_peak = -special.betaln(0.5, nu / 2) - 0.5 * np.log(nu - 2)

    def logpdf(self, z: Any) -> Any:
        return self.log_peak - (self.nu + 1) / 2 * np.log1p(z**2 / (self.nu - 2))

    def cdf(self, z: Any) -> Any:
        return special.stdtr(self.nu, z / self.scale)

    def quantile(self, level: Any) -> Any:
        return self.scale * special.stdtrit(self.nu, level)

    def partial_mean(self, z: Any) -> Any:
        return -np.exp(self.logpdf(z)) * (self.nu - 2 + z**2) / (self.nu - 1)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return self.scale * rng.standard_t(self.nu, size)


class SkewedShape(Shape):
    """Hansen's skewed t: a t whose sides are stretched by ``1 ± skew``, then standardised."""

    heavy_tailed = True

    def __init__(self, nu: Any, skew: Any) -> None:
        self.t, self.skew = StudentShape(nu), skew
        self.shift = -4 * skew * self.t.partial_mean(0.0)
        self.spread = np.sqrt(1 + 3 * skew**2 - self.shift**2)

    def _stretch(self, left: Any) -> Any:
        return np.where(left, 1 - self.skew, 1 + self.skew)

    def _on_t(self, z: Any) -> tuple[Any, Any]:
        """The point of the symmetric t that ``z`` comes from, and its side's stretch."""
        x = self.spread * z + self.shift
        stretch = self._stretch(x < 0)
        return x / stretch, stretch

    def logpdf(self, z: Any) -> Any:
        return np.log(self.spread) + self.t.logpdf(self._on_t(z)[0])

    def cdf(self, z: Any) -> Any:
        t, stretch = self._on_t(z)
        return stretch * self.t.cdf(t) - (t >= 0) * self.skew

    def quantile(self, level: Any) -> Any:
        right = level >= (1 - self.skew) / 2
        stretch = self._stretch(np.logical_not(right))
        t = self.t.quantile((level + right * self.skew) / stretch)
        return (stretch * t - self.shift) / self.spread

    def partial_mean(self, z: Any) -> Any:
        t, stretch = self._on_t(z)
        below = stretch**2 * self.t.partial_mean(t) + (t >= 0) * self.shift
        return (below - self.shift * self.cdf(z)) / self.spread

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        left = rng.random(size) < (1 - self.skew) / 2
        x = np.abs(self.t.draw(rng, size)) * np.where(left, self.skew - 1, self.skew + 1)
        return (x - self.shift) / self.spread


SHAPES: dict[str, Any] = {"normal": NormalShape, "t": StudentShape, "skewt": SkewedShape}
