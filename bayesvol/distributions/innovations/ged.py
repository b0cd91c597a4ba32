"""The generalised error distribution, scaled to unit variance (Nelson, 1991)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesvol.compiler.recursion import Tensor, double
from bayesvol.distributions.innovations.innovation import LONG_TAILS, Innovation
from bayesvol.distributions.maths import Array, library, raised
from bayesvol.distributions.priors.parameter import Shape
from bayesvol.distributions.priors.prior import Prior

SHAPE = Shape(
    "shape",
    Prior("Gamma", {"alpha": 4.0, "beta": 2.0}),
    1.5,
    lower=0.0,
    closed=False,
    cap=50.0,
    meaning="2 is the normal, and less has longer tails",
    symbol="zeta",
    span=(0.05, 50.0),
    at_ends=(LONG_TAILS, "The shocks look uniform, with no tails at all."),
)


class GED(Innovation):
    """``|z / scale| ** shape`` has a gamma distribution."""

    parameters = (SHAPE,)
    equation = "z[t] ~ GED(shape), scaled to unit variance"
    symmetric = True

    def _log_gamma(self, times: Array) -> Array:
        return library(self.p.shape).gammaln(times / self.p.shape)

    @property
    def _log_scale(self) -> Array:
        return (self._log_gamma(1) - self._log_gamma(3)) / 2

    @property
    def _log_peak(self) -> Array:
        return library(self.p.shape).log(self.p.shape / 2) - self._log_scale - self._log_gamma(1)

    def _on_gamma(self, x: Array) -> Array:
        return (abs(x) / np.exp(self._log_scale)) ** self.p.shape

    def _from_gamma(self, size: Array, left: Array) -> Array:
        return (
            (1 - 2 * left) * library(self.p.shape).exp(self._log_scale) * size ** (1 / self.p.shape)
        )

    def _absolute_moment(self, power: Array) -> Array:
        exponent = power * self._log_scale + self._log_gamma(power + 1) - self._log_gamma(1)
        return library(exponent).exp(exponent)

    def logp(self, x: Tensor) -> Tensor:
        return self._log_peak - raised(abs(x) * pt.exp(-self._log_scale), self.p.shape)

    def logpdf(self, x: Array) -> Array:
        return self._log_peak - self._on_gamma(x)

    def cdf(self, x: Array) -> Array:
        tail = special.gammaincc(1 / self.p.shape, self._on_gamma(x)) / 2
        return np.where(x < 0, tail, 1 - tail)

    def quantile(self, level: Array) -> Array:
        size = special.gammainccinv(1 / self.p.shape, 2 * np.minimum(level, 1 - level))
        return self._from_gamma(size, np.less(level, 0.5))

    def partial_mean(self, x: Array) -> Array:
        return (
            -self._absolute_moment(1) / 2 * special.gammaincc(2 / self.p.shape, self._on_gamma(x))
        )

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self._from_gamma(rng.gamma(1 / self.p.shape, size=size), rng.random(size) < 0.5)

    def noise(self, days: Tensor) -> Tensor:
        size = pm.Gamma.dist(1 / self.p.shape, 1, size=(days,))
        return self._from_gamma(size, pm.Uniform.dist(size=(days,)) < 0.5)

    @property
    def mean_abs(self) -> Tensor:
        return self._absolute_moment(double(1))

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        half = self._absolute_moment(power) / 2
        return half, half
