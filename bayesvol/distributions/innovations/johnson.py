"""Johnson's (1949) SU distribution, with mean zero and unit variance."""

import numpy as np
import pymc as pm
from scipy import special

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.innovations.innovation import LONG_TAILS, SHORT_TAILS, Innovation
from bayesvol.distributions.maths import LOG_ROOT_TWO_PI, Array, library
from bayesvol.distributions.priors.parameter import Parameter, Shape
from bayesvol.distributions.priors.prior import Prior, normal

SKEW = Parameter("skew", normal(0, 1), 0.0, meaning="below 0, a longer left tail", symbol="lambda")
SHAPE = Shape(
    "shape",
    Prior("Gamma", {"alpha": 3.0, "beta": 1.0}),
    2.0,
    lower=0.0,
    closed=False,
    cap=50.0,
    meaning="the less, the longer the tails",
    symbol="zeta",
    span=(0.2, 1e4),
    at_ends=(LONG_TAILS, SHORT_TAILS),
)


class JohnsonSU(Innovation):
    """``sinh((n + skew) / shape)`` of a standard normal ``n``, less its mean and over its SD."""

    parameters = (SKEW, SHAPE)
    equation = "z[t] ~ Johnson's SU(skew, shape), with mean zero and unit variance"

    def _moments(self) -> tuple[Array, Array]:
        """The mean and the SD of the sinh."""
        xp, tilt, width = library(*self.arguments), self.p.skew / self.p.shape, self.p.shape**-2
        variance = xp.expm1(width) * (xp.exp(width) * xp.cosh(2 * tilt) + 1) / 2
        return xp.exp(width / 2) * xp.sinh(tilt), xp.sqrt(variance)

    def _on_normal(self, z: Array) -> tuple[Array, Array]:
        """The normal point that ``z`` comes from, and the slope of that map."""
        (mean, sd), xp = self._moments(), library(z, *self.arguments)
        x = mean + sd * z
        sign, root = xp.where(x < 0, -1.0, 1.0), xp.sqrt(1 + x * x)
        return self.p.shape * sign * xp.log(sign * x + root) - self.p.skew, self.p.shape * sd / root

    def _from_normal(self, n: Array) -> Array:
        mean, sd = self._moments()
        return (library(n).sinh((n + self.p.skew) / self.p.shape) - mean) / sd

    def _exponentials_below(self, most: int, z: Array) -> dict[int, Array]:
        """``E[exp(k * (n + skew) / shape) 1{Z < z}]`` for each k up to ``most`` in size."""
        xp, n = library(*self.arguments), self._on_normal(z)[0]
        rates = {k: k / self.p.shape for k in range(-most, most + 1)}
        return {k: xp.exp(r * (self.p.skew + r / 2)) * xp.ndtr(n - r) for k, r in rates.items()}

    def logp(self, x: Array) -> Array:
        n, slope = self._on_normal(x)
        return library(slope).log(slope) - LOG_ROOT_TWO_PI - 0.5 * n * n

    logpdf = logp

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._on_normal(x)[0])

    def quantile(self, level: Array) -> Array:
        return self._from_normal(special.ndtri(level))

    def partial_mean(self, x: Array) -> Array:
        (mean, sd), below = self._moments(), self._exponentials_below(1, x)
        return ((below[1] - below[-1]) / 2 - mean * below[0]) / sd

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self._from_normal(rng.standard_normal(size))

    def noise(self, days: Tensor) -> Tensor:
        return self._from_normal(pm.Normal.dist(size=(days,)))

    @property
    def mean_abs(self) -> Tensor:
        return -2 * self.partial_mean(0.0)

    def _negative_share(self) -> Array:
        (mean, sd), below = self._moments(), self._exponentials_below(2, 0.0)
        square = (below[2] - 2 * below[0] + below[-2]) / 4
        return (square - mean * (below[1] - below[-1]) + mean**2 * below[0]) / sd**2

    def falling_share(self) -> Array:
        return self._negative_share()
