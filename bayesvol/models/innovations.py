"""Distributions of the standardised return, each with mean zero and unit variance."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import pymc as pm
import pytensor.tensor as pt

from bayesvol.models.links import raised
from bayesvol.models.priors import Prior, normal
from bayesvol.models.quadrature import over_half_line, over_unit_interval
from bayesvol.models.recursion import Tensor, double
from bayesvol.models.region import Parameter

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
NU = Parameter(
    "nu", Prior("Gamma", {"alpha": 2.0, "beta": 0.1}), 8.0, lower=2.0, closed=False,
    meaning="degrees of freedom",
)  # fmt: skip
SKEW = Parameter("skew", normal(0, 0.5), 0.0, -1.0, 1.0, "below 0, a longer left tail", False)


class Innovation(ABC):
    """The distribution of ``z`` at the parameters ``p``, as PyTensor expressions."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    equation: ClassVar[str]

    def __init__(self, p: Any) -> None:
        self.p = p

    @abstractmethod
    def logp(self, z: Tensor) -> Tensor: ...

    @abstractmethod
    def noise(self, days: Tensor) -> Tensor: ...

    @property
    @abstractmethod
    def mean_abs(self) -> Tensor:
        """``E|z|``."""

    @property
    def negative_share(self) -> Tensor:
        """``E[z² 1{z<0}]``."""
        return double(0.5)

    @abstractmethod
    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        """``E[|z|^power 1{z<0}]`` and ``E[|z|^power 1{z>0}]``."""

    def power_moment(self, power: Tensor, leverage: Tensor) -> Tensor:
        """``E(|z| - leverage z)^power``."""
        falls, rises = self.side_moments(power)
        return raised(1 + leverage, power) * falls + raised(1 - leverage, power) * rises


class Normal(Innovation):
    """The standard normal."""

    equation = "z[t] ~ Normal(0, 1)"

    def logp(self, z: Tensor) -> Tensor:
        return -LOG_ROOT_TWO_PI - 0.5 * pt.sqr(z)

    def noise(self, days: Tensor) -> Tensor:
        return pm.Normal.dist(size=(days,))

    @property
    def mean_abs(self) -> Tensor:
        return double(math.sqrt(2 / math.pi))

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        half = pt.exp((power - 1) / 2 * math.log(2) + pt.gammaln((power + 1) / 2) - LOG_ROOT_TWO_PI)
        return half, half


class StudentT(Innovation):
    """Student's t, scaled to unit variance."""

    parameters = (NU,)
    equation = "z[t] ~ StudentT(nu), scaled to unit variance"

    @property
    def _log_peak(self) -> Tensor:
        nu = self.p.nu
        return pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(math.pi * (nu - 2))

    def logp(self, z: Tensor) -> Tensor:
        nu = self.p.nu
        return self._log_peak - (nu + 1) / 2 * pt.log1p(pt.sqr(z) * (1 / (nu - 2)))

    def noise(self, days: Tensor) -> Tensor:
        nu = self.p.nu
        return pm.StudentT.dist(nu, sigma=pt.sqrt((nu - 2) / nu), size=(days,))

    @property
    def mean_abs(self) -> Tensor:
        return 2 * pt.exp(self._log_peak) * (self.p.nu - 2) / (self.p.nu - 1)

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        nu = self.p.nu
        gammas = pt.gammaln((power + 1) / 2) + pt.gammaln((nu - power) / 2) - pt.gammaln(nu / 2)
        half = pt.exp(power / 2 * pt.log(nu - 2) + gammas) / double(2 * math.sqrt(math.pi))
        half = pt.switch(power < nu, half, math.inf)
        return half, half


class SkewedT(Innovation):
    """Hansen's (1994) skewed t.

    ``x`` is a unit-variance t, stretched by ``1 - skew`` below zero and by ``1 + skew`` above.
    Then ``z = (x - shift) / spread``, with the mean and standard deviation of ``x``.
    """

    parameters = (NU, SKEW)
    equation = "z[t] ~ Hansen's skewed t(nu, skew), with mean zero and unit variance"

    def __init__(self, p: Any) -> None:
        super().__init__(p)
        self.t = StudentT(p)
        self.shift = 2 * p.skew * self.t.mean_abs
        self.spread = pt.sqrt(1 + 3 * pt.sqr(p.skew) - pt.sqr(self.shift))
        # The moments are worked out for a long right side, and mirrored. abs would do, but its
        # gradient at skew = 0 is that of neither side.
        self._mirrored = p.skew < 0
        lean = pt.switch(self._mirrored, -p.skew, p.skew)
        self._short, self._long, self._mean = 1 - lean, 1 + lean, 2 * lean * self.t.mean_abs

    def logp(self, z: Tensor) -> Tensor:
        x, skew = self.spread * z + self.shift, self.p.skew
        shrink = pt.switch(x < 0, 1 / (1 - skew), 1 / (1 + skew))
        return pt.log(self.spread) + self.t.logp(x * shrink)

    def noise(self, days: Tensor) -> Tensor:
        skew = self.p.skew
        left = pm.Uniform.dist(size=(days,)) < (1 - skew) / 2
        x = abs(self.t.noise(days)) * pt.switch(left, skew - 1, skew + 1)
        return (x - self.shift) / self.spread

    def _density(self, t: Tensor) -> Tensor:
        return pt.exp(self.t.logp(t))

    def _mode_to_mean(self, power: int) -> Tensor:
        """``E[(mean - x)^power 1{0 < x < mean}]``."""
        end = self._mean / self._long
        inner = over_unit_interval(lambda u: (1 - u) ** power * self._density(end * u))
        return self._mean ** (power + 1) * inner

    @cached_property
    def mean_abs(self) -> Tensor:
        short = self._short
        below_mode = short / 2 * (self._mean + short * self.t.mean_abs)
        return 2 * (below_mode + self._mode_to_mean(1)) / self.spread

    @cached_property
    def negative_share(self) -> Tensor:
        short, mean = self._short, self._mean
        below_mode = short / 2 * (pt.sqr(mean) + 2 * mean * short * self.t.mean_abs + pt.sqr(short))
        share = (below_mode + self._mode_to_mean(2)) / pt.sqr(self.spread)
        return pt.switch(self._mirrored, 1 - share, share)

    def side_moments(self, power: Tensor) -> tuple[Tensor, Tensor]:
        short, long, mean, f = self._short, self._long, self._mean, self._density
        end, unit = mean / long, pt.sqrt(1 - 2 / self.p.nu)

        def lifted(x: Tensor) -> Tensor:
            return pt.exp(power * pt.log(x))

        def tail(g: Any) -> Tensor:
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


INNOVATIONS: dict[str, type[Innovation]] = {"normal": Normal, "t": StudentT, "skewt": SkewedT}
