"""For each of many days, a mixture with its own number of parts."""

import numpy as np

from bayesvol.compiler.grid.passes import Cells
from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.blend import quantile_between
from bayesvol.distributions.maths import Array
from bayesvol.distributions.scaled import Scaled


class Averaged(Distribution):
    """``parts`` has a value of each argument for every weight, and ``days`` says whose it is."""

    def __init__(self, parts: Scaled, days: np.ndarray, weights: np.ndarray) -> None:
        super().__init__()
        self.parts, self.days, self.weights = parts, days, weights
        self._firsts = np.flatnonzero(np.diff(days, prepend=-1))

    @classmethod
    def scaled(cls, parts: Scaled, cells: Cells) -> Scaled:
        """As each day's mean and SD, and a standardised mixture."""
        (days, _, weights), mean = cells, cells.mean(parts.mean)
        gaps = parts.mean - mean[days]
        sd = np.sqrt(cells.mean(gaps**2 + parts.sd**2))
        standard = Scaled(parts.z, gaps / sd[days], parts.sd / sd[days])
        return Scaled(cls(standard, days, weights), mean, sd)

    def _each(self, x: Array) -> Array:
        return x[self.days] if np.ndim(x) else x

    def logp(self, x: Tensor) -> Tensor:
        raise NotImplementedError("It is made of arrays, and is in no graph.")

    @np.errstate(divide="ignore")
    def logpdf(self, x: Array) -> Array:
        logs = np.log(self.weights) + self.parts.logpdf(self._each(x))
        return np.logaddexp.reduceat(logs, self._firsts)

    def cdf(self, x: Array) -> Array:
        return np.bincount(self.days, self.weights * self.parts.cdf(self._each(x)))

    def partial_mean(self, x: Array) -> Array:
        return np.bincount(self.days, self.weights * self.parts.partial_mean(self._each(x)))

    def quantile(self, level: Array) -> Array:
        ends = self.parts.quantile(self._each(level))
        low, high = (end.reduceat(ends, self._firsts) for end in (np.minimum, np.maximum))
        return quantile_between(self, level, np.bincount(self.days, self.weights * ends), low, high)
