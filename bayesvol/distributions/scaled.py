"""A standardised distribution, moved to a day's mean and standard deviation."""

import numpy as np

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.maths import Array, log_of, over


class Scaled(Distribution):
    """``mean + sd * z``. Its arguments are those two, then those of ``z``."""

    def __init__(self, z: Distribution, mean: Array, sd: Array) -> None:
        super().__init__(mean, sd, *z.arguments)
        self.z, self.mean, self.sd = z, mean, sd

    def at(self, *arguments: Array) -> "Scaled":
        return Scaled(self.z.at(*arguments[2:]), *arguments[:2])

    def residual(self, x: Array) -> Array:
        return over(x - self.mean, self.sd)

    def logp(self, x: Tensor) -> Tensor:
        return self.z.logp(self.residual(x)) - log_of(self.sd)

    def logpdf(self, x: Array) -> Array:
        return self.z.logpdf(self.residual(x)) - np.log(self.sd)

    def cdf(self, x: Array) -> Array:
        return self.z.cdf(self.residual(x))

    def quantile(self, level: Array) -> Array:
        return self.mean + self.sd * self.z.quantile(level)

    def partial_mean(self, x: Array) -> Array:
        z = self.residual(x)
        shifted = self.mean * self.z.cdf(z) if np.any(self.mean) else 0
        return self.sd * self.z.partial_mean(z) + shifted

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.mean + self.sd * self.z.draw(rng, size)
