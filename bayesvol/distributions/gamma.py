"""The gamma distribution, moved and scaled to mean zero and unit variance."""

import numpy as np
import pymc as pm
from scipy import special

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.maths import Array, library


class StandardGamma(Distribution):
    """Its argument is the shape. A gamma of mean ``m`` is ``m + m / sqrt(shape)`` times this."""

    def _on_gamma(self, x: Array) -> Array:
        (shape,) = self.arguments
        return shape + shape**0.5 * x

    def _from_gamma(self, value: Array) -> Array:
        (shape,) = self.arguments
        return (value - shape) / shape**0.5

    def logp(self, x: Array) -> Array:
        (shape,), value = self.arguments, self._on_gamma(x)
        xp = library(value)
        return (shape - 1) * xp.log(value) - value + (xp.log(shape) / 2 - xp.gammaln(shape))

    def logpdf(self, x: Array) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(self._on_gamma(x) > 0, self.logp(x), -np.inf)

    def cdf(self, x: Array) -> Array:
        return special.gammainc(*self.arguments, np.maximum(self._on_gamma(x), 0))

    def quantile(self, level: Array) -> Array:
        return self._from_gamma(special.gammaincinv(*self.arguments, level))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self._from_gamma(rng.gamma(self.arguments[0], size=size))

    def noise(self, days: Tensor) -> Tensor:
        return self._from_gamma(pm.Gamma.dist(*self.arguments, 1, size=(days,)))

    def from_noise(self, noise: Tensor) -> Tensor:
        return noise
