"""Distributions of the standardised return, each with mean zero and unit variance."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import pymc as pm
import pytensor.tensor as pt

from bayesvol.models.priors import Prior
from bayesvol.models.recursion import Tensor, double
from bayesvol.models.region import Parameter

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
NU = Parameter(
    "nu", Prior("Gamma", {"alpha": 2.0, "beta": 0.1}), 8.0, lower=2.0, closed=False,
    meaning="degrees of freedom",
)  # fmt: skip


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


INNOVATIONS: dict[str, type[Innovation]] = {"normal": Normal, "t": StudentT}
