"""The distribution of a model's own standardised residuals."""

import numpy as np

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.maths import Array


class Empirical(Distribution):
    """Sorted ``values``, joined by lines. They have no density, so the ``smooth`` one stands in."""

    def __init__(self, values: np.ndarray, smooth: Distribution) -> None:
        super().__init__(*smooth.arguments)
        self.values, self.smooth = values, smooth
        self._levels = (np.arange(len(values)) + 0.5) / len(values)

    def at(self, *arguments: Array) -> "Empirical":
        return Empirical(self.values, self.smooth.at(*arguments))

    def logp(self, x: Tensor) -> Tensor:
        return self.smooth.logp(x)

    def logpdf(self, x: Array) -> Array:
        return self.smooth.logpdf(x)

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self.values, self._levels, left=0, right=1)

    def quantile(self, level: Array) -> Array:
        return np.interp(level, self._levels, self.values)

    def partial_mean(self, x: Array) -> Array:
        below = (self.values.cumsum() - self.values / 2) / len(self.values)
        return np.interp(x, self.values, below, left=0, right=0)

    def falling_share(self) -> Array:
        return np.mean(np.minimum(self.values, 0) ** 2)
