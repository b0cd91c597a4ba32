"""Hansen's (1994) skewed t."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.innovations.student import NU, StudentT
from bayesvol.distributions.maths import Array, library, raised
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import normal
from bayesvol.distributions.quadrature import over_half_line, over_unit_interval

SKEW = Parameter(
    "skew", normal(0, 0.5), 0.0, -1.0, 1.0, "below 0, a longer left tail", False, symbol="lambda"
)


class SkewedT(Innovation):
    """A unit-variance t, stretched by ``1 - skew`` below zero and by ``1 + skew`` above.

    That has the mean ``shift`` and the standard deviation ``spread``, which are taken out.
    """

    parameters = (NU, SKEW)
    equation = "z[t] ~ Hansen's skewed t(nu, skew), with mean zero and unit variance"
    tail = "nu"

    def __init__(self, nu: Array, skew: Array) -> None:
        super().__init__(nu, skew)
        self.t, self.skew, xp = StudentT(nu), skew, library(nu, skew)
        self.shift = 2 * skew * self.t.mean_abs
        self.spread = xp.sqrt(1 + 3 * skew**2 - self.shift**2)
        # The moments are worked out for a long right side, and mirrored. abs would do, but its
        # gradient at skew = 0 is that of neither side.
        self._mirrored = skew < 0
        lean = xp.where(self._mirrored, -skew, skew)
        self._short, self._long, self._mean = 1 - lean, 1 + lean, 2 * lean * self.t.mean_abs

    def at(self, *arguments: Array) -> "SkewedT":
        other = SkewedT(*arguments)
        other._kept = self._kept
        return other

    def _stretch(self, left: Array) -> Array:
        return library(left, self.skew).where(left, 1 - self.skew, 1 + self.skew)

    def _on_t(self, z: Array) -> Array:
        """The point of the symmetric t that ``z`` comes from."""
        x, skew = self.spread * z + self.shift, self.skew
        return x * library(x).where(x < 0, 1 / (1 - skew), 1 / (1 + skew))

    def _from_t(self, size: Array, left: Array) -> Array:
        return ((1 - 2 * left) * abs(size) * self._stretch(left) - self.shift) / self.spread

    def logp(self, x: Array) -> Array:
        return library(self.spread).log(self.spread) + self.t.logp(self._on_t(x))

    logpdf = logp

    def cdf(self, x: Array) -> Array:
        t = self._on_t(x)
        return self._stretch(t < 0) * self.t.cdf(t) - (t >= 0) * self.skew

    def quantile(self, level: Array) -> Array:
        left = np.asarray(level < (1 - self.skew) / 2)
        return self._from_t(
            self.t.quantile((level + ~left * self.skew) / self._stretch(left)), left
        )

    def partial_mean(self, x: Array) -> Array:
        t = self._on_t(x)
        below = self._stretch(t < 0) ** 2 * self.t.partial_mean(t) + (t >= 0) * self.shift
        return (below - self.shift * self.cdf(x)) / self.spread

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self._from_t(self.t.draw(rng, size), rng.random(size) < (1 - self.skew) / 2)

    def noise(self, days: Tensor) -> Tensor:
        return self._from_t(self.t.noise(days), pm.Uniform.dist(size=(days,)) < (1 - self.skew) / 2)

    def _density(self, t: Tensor) -> Tensor:
        return pt.exp(self.t.logp(t))

    def _mode_to_mean(self, power: int) -> Tensor:
        """``E[(mean - x)^power 1{0 < x < mean}]``."""
        end = self._mean / self._long
        inner = over_unit_interval(lambda u: (1 - u) ** power * self._density(end * u))
        return self._mean ** (power + 1) * inner

    @property
    def mean_abs(self) -> Tensor:
        short = self._short
        below_mode = short / 2 * (self._mean + short * self.t.mean_abs)
        return 2 * (below_mode + self._mode_to_mean(1)) / self.spread

    def _negative_share(self) -> Tensor:
        short, mean = self._short, self._mean
        below_mode = short / 2 * (pt.sqr(mean) + 2 * mean * short * self.t.mean_abs + pt.sqr(short))
        share = (below_mode + self._mode_to_mean(2)) / pt.sqr(self.spread)
        return pt.switch(self._mirrored, 1 - share, share)

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        short, long, mean, f = self._short, self._long, self._mean, self._density
        end, unit = mean / long, pt.sqrt(1 - 2 / self.p.nu)

        def lifted(x: Tensor) -> Tensor:
            return pt.exp(power * pt.log(x))

        def tail(g: Array) -> Tensor:
            return unit * over_half_line(lambda y: g(unit * y))

        # Only the gap to the symmetric t's moment is integrated: it has a thin enough tail even
        # as power nears nu.
        half, _ = self.t.side_moments(power)
        above = half + tail(lambda t: lifted(t) * (f(t + end) - f(t)))
        below = half + tail(lambda t: (lifted(t + mean / short) - lifted(t)) * f(t))
        # The square smooths the root at the mean.
        between = over_unit_interval(lambda u: 2 * u * lifted(u * u) * f(end * (1 - u * u)))
        near = short * lifted(short) * below + raised(mean, power + 1) * between
        far = long * lifted(long) * above
        near, far = near / lifted(self.spread), far / lifted(self.spread)
        return pt.switch(self._mirrored, far, near), pt.switch(self._mirrored, near, far)
