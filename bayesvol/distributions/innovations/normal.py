"""The standard normal."""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesvol.compiler.recursion import Tensor, double
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.maths import LOG_ROOT_TWO_PI, Array


class Normal(Innovation):
    """The standard normal."""

    equation = "z[t] ~ Normal(0, 1)"
    symmetric = True

    def logp(self, x: Array) -> Array:
        return -LOG_ROOT_TWO_PI - 0.5 * x * x

    logpdf = logp

    def cdf(self, x: Array) -> Array:
        return special.ndtr(x)

    def quantile(self, level: Array) -> Array:
        return special.ndtri(level)

    def partial_mean(self, x: Array) -> Array:
        return -np.exp(self.logpdf(x))

    def partial_square(self, x: Array) -> Array:
        return self.cdf(x) + np.nan_to_num(x) * self.partial_mean(x)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(size)

    def noise(self, days: Tensor) -> Tensor:
        return pm.Normal.dist(size=(days,))

    def given(self, earlier: Sequence[Tensor]) -> tuple[Innovation, Array]:
        return self, 1

    @property
    def mean_abs(self) -> Tensor:
        return double(math.sqrt(2 / math.pi))

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        half = pt.exp((power - 1) / 2 * math.log(2) + pt.gammaln((power + 1) / 2) - LOG_ROOT_TWO_PI)
        return half, half
