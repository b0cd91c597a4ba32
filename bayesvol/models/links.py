"""The scale that a recursion runs on, and how measures and regressors enter on that scale."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesvol.models.priors import half_normal, normal
from bayesvol.models.recursion import Tensor
from bayesvol.models.region import Parameter


class Column(NamedTuple):
    """A column of the table as the recursion reads it, with its logarithm already taken."""

    name: str
    transform: str = ""
    is_measure: bool = False

    @property
    def label(self) -> str:
        name = self.name.replace("/", "_")  # PyMC allows no slash in a variable's name.
        return f"{self.transform}_{name}" if self.transform else name

    def formula(self, day: str) -> str:
        shapes = {"": "{}", "log": "log {}", "log1p": "log(1 + {})"}
        return shapes[self.transform].format(f"{self.name}[{day}]")

    def forward(self, value: Any, library: Any = np) -> Any:
        return getattr(library, self.transform)(value) if self.transform else value

    def backward(self, value: Any, library: Any) -> Any:
        inverse = {"log": "exp", "log1p": "expm1"}.get(self.transform)
        return getattr(library, inverse)(value) if inverse else value


class Scale(NamedTuple):
    """What default priors and starting values know of the data."""

    ret_mean: float
    variance: float
    drives: pd.DataFrame

    @property
    def log_variance(self) -> float:
        return math.log(self.variance)

    @property
    def log_spread(self) -> float:
        """How far the units can move an intercept on the log scale."""
        means, spreads = self.drives.mean().abs(), self.drives.std(ddof=0)
        logs = means.index.isin(["log_rv", "log_c"])
        others = ~logs & (means.index != "log1p_j")
        return 1 + abs(self.log_variance) + means[logs].sum() + (means / spreads)[others].sum()


class Link(ABC):
    """Between the variance and the state of the recursion."""

    @abstractmethod
    def state(self, variance: Tensor, p: Any) -> Tensor: ...

    @abstractmethod
    def log_variance(self, state: Tensor, p: Any) -> Tensor: ...

    @abstractmethod
    def coefficient(self, name: str, column: Column) -> Parameter: ...

    def variance(self, state: Tensor, p: Any) -> Tensor:
        return pt.exp(self.log_variance(state, p))

    def standardise(self, shock: Tensor, state: Tensor, p: Any) -> Tensor:
        return shock * pt.exp(-0.5 * self.log_variance(state, p))

    def measure(self, name: str) -> Column:
        return Column(name, is_measure=True)

    def drive(self, column: Column, value: Tensor, p: Any) -> Tensor:
        return value

    def drive_formula(self, column: Column) -> str:
        return column.formula("t-1")


class VarianceLink(Link):
    """The state is the variance."""

    def state(self, variance: Tensor, p: Any) -> Tensor:
        return variance

    def variance(self, state: Tensor, p: Any) -> Tensor:
        return state

    def log_variance(self, state: Tensor, p: Any) -> Tensor:
        return pt.log(state)

    def standardise(self, shock: Tensor, state: Tensor, p: Any) -> Tensor:
        return shock / pt.sqrt(state)

    def coefficient(self, name: str, column: Column) -> Parameter:
        jumps = column == self.measure("j")

        def whole_variance(s: Scale) -> float:
            """The coefficient at which the column alone would make up the variance."""
            return s.variance / s.drives["c" if jumps else column.label].abs().mean()

        return Parameter(
            name,
            lambda s: half_normal((2 if jumps else 1) * whole_variance(s)),
            lambda s: (0.1 if column.is_measure else 0.01) * whole_variance(s),
            lower=0.0,
            meaning=f"weight of yesterday's {column.name}",
        )


def _days_worth(s: Scale) -> float:
    """``log(1 + j)`` for a jump as large as a mean day's ``c``. It follows the scale."""
    return math.log1p(np.exp(s.drives["log_c"]).mean())


class LogLink(Link):
    """The state is the logarithm of the variance."""

    def state(self, variance: Tensor, p: Any) -> Tensor:
        return pt.log(variance)

    def log_variance(self, state: Tensor, p: Any) -> Tensor:
        return state

    def measure(self, name: str) -> Column:
        return Column(name, "log1p" if name == "j" else "log", is_measure=True)

    def coefficient(self, name: str, column: Column) -> Parameter:
        meaning = f"weight of yesterday's {column.name}"
        if column == self.measure("j"):
            return Parameter(
                name,
                lambda s: normal(0, 2 / _days_worth(s)),
                lambda s: 0.05 / _days_worth(s),
                meaning=meaning,
            )
        if column.is_measure:
            return Parameter(name, normal(0, 1), 0.1, meaning=meaning)
        return Parameter(
            name, lambda s: normal(0, 1 / s.drives[column.label].std(ddof=0)), 0.0, meaning=meaning
        )


def raised(base: Tensor, power: Any) -> Tensor:
    """``base ** power`` for a base that may be 0, where the plain gradient is not a number."""
    zero = pt.eq(base, 0)
    return pt.switch(zero, 0.0, pt.exp(power * pt.log(pt.switch(zero, 1.0, base))))


class PowerLink(Link):
    """The state is the volatility raised to the parameter ``power``."""

    usual_power = 1.5

    def usual(self, variance: float) -> float:
        """A variance on the state's scale, at the starting power."""
        return variance ** (self.usual_power / 2)

    def widest(self, variance: float) -> float:
        """The most that a variance comes to on the state's scale, for powers from 1 to 2."""
        return max(math.sqrt(variance), variance)

    def state(self, variance: Tensor, p: Any) -> Tensor:
        return raised(variance, p.power / 2)

    def log_variance(self, state: Tensor, p: Any) -> Tensor:
        return pt.log(state) * (2 / p.power)

    def drive(self, column: Column, value: Tensor, p: Any) -> Tensor:
        return self.state(value, p) if column.is_measure else value

    def drive_formula(self, column: Column) -> str:
        return column.formula("t-1") + "^(power/2)" * column.is_measure

    def coefficient(self, name: str, column: Column) -> Parameter:
        jumps = column == self.measure("j")

        def whole_state(s: Scale, on_scale: Callable[[float], float]) -> float:
            """The coefficient at which the column alone would make up the state."""
            size = s.drives["c" if jumps else column.label].abs().mean()
            return on_scale(s.variance / size) if column.is_measure else on_scale(s.variance) / size

        return Parameter(
            name,
            lambda s: half_normal((2 if jumps else 1) * whole_state(s, self.widest)),
            lambda s: (0.1 if column.is_measure else 0.01) * whole_state(s, self.usual),
            lower=0.0,
            meaning=f"weight of yesterday's {column.name}",
        )


class VolatilityLink(PowerLink):
    """The state is the volatility."""

    usual_power = 1.0

    def widest(self, variance: float) -> float:
        return math.sqrt(variance)

    def state(self, variance: Tensor, p: Any) -> Tensor:
        return pt.sqrt(variance)

    def log_variance(self, state: Tensor, p: Any) -> Tensor:
        return 2 * pt.log(state)

    def standardise(self, shock: Tensor, state: Tensor, p: Any) -> Tensor:
        return shock / state

    def drive_formula(self, column: Column) -> str:
        return column.formula("t-1") + "^(1/2)" * column.is_measure


POWER_LINK, VOLATILITY_LINK = PowerLink(), VolatilityLink()
LINKS: dict[str, Link] = {
    "variance": VarianceLink(),
    "log": LogLink(),
    "power": POWER_LINK,
    "volatility": VOLATILITY_LINK,
}
