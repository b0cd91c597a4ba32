"""The scale that a state is on, and how measures and regressors enter on that scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.columns import JUMP_COLUMNS, Column
from bayesvol.definition.family import Values
from bayesvol.definition.statistics import SampleStatistics
from bayesvol.distributions.maths import raised
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import half_normal, normal


class Link(Protocol):
    """Between the variance and the state's first component."""

    equations: tuple[str, ...] = ()

    def state(self, variance: Tensor, p: Values) -> Tensor: ...

    def sd(self, state: Tensor, p: Values) -> Tensor: ...

    def coefficient(self, name: str, column: Column, is_measure: bool) -> Parameter: ...

    def measure(self, name: str) -> Column:
        return Column(name)

    def drive(self, variance: Tensor, p: Values) -> Tensor:
        """What a measure's coefficient multiplies."""
        return variance

    def exponent(self, p: Values) -> str:
        """The same, as it is printed after the measure."""
        return ""


class LogLink(Link):
    """The state is the logarithm of the variance."""

    equations = ("h[t] = log sigma[t]^2",)

    def state(self, variance: Tensor, p: Values) -> Tensor:
        return pt.log(variance)

    def sd(self, state: Tensor, p: Values) -> Tensor:
        return pt.exp(0.5 * state)

    def measure(self, name: str) -> Column:
        return Column(name, "log1p" if name in JUMP_COLUMNS else "log")

    def coefficient(self, name: str, column: Column, is_measure: bool) -> Parameter:
        def days_worth(s: SampleStatistics) -> float:
            """``log(1 + j)`` for a jump as large as a mean day's ``c``. It follows the scale."""
            # RSV-CJ that explains rv does not read c.
            return math.log1p(np.exp(s.rows["log_c" if "log_c" in s.rows else "log_rv"]).mean())

        if not is_measure:
            return Parameter(name, lambda s: normal(0, 1 / s.drives[column.label].std(ddof=0)), 0.0)
        if column.name not in JUMP_COLUMNS:
            return Parameter(name, normal(0, 1), 0.1)
        return Parameter(
            name, lambda s: normal(0, 2 / days_worth(s)), lambda s: 0.05 / days_worth(s)
        )


@dataclass(frozen=True)
class PowerLink(Link):
    """The state is the volatility to a ``power``: 2, 1, or a function of the parameters."""

    power: int | Callable[[Values], Tensor]

    def usual(self, variance: float) -> float:
        """A variance on the state's scale, at a usual power."""
        return variance ** ((1.5 if callable(self.power) else self.power) / 2)

    def widest(self, variance: float) -> float:
        """The most that a variance comes to on that scale, for a free power from 1 to 2."""
        return max(math.sqrt(variance), variance) if callable(self.power) else self.usual(variance)

    def state(self, variance: Tensor, p: Values) -> Tensor:
        if callable(self.power):
            return raised(variance, self.power(p) / 2)
        return variance if self.power == 2 else pt.sqrt(variance)

    drive = state

    def sd(self, state: Tensor, p: Values) -> Tensor:
        if callable(self.power):
            return pt.exp(pt.log(state) * (1 / self.power(p)))
        return pt.sqrt(state) if self.power == 2 else state

    def exponent(self, p: Values) -> str:
        power = self.power(p) if callable(self.power) else self.power
        return "" if self.power == 2 else f"^({power}/2)"

    def coefficient(self, name: str, column: Column, is_measure: bool) -> Parameter:
        jumps = is_measure and column.name in JUMP_COLUMNS

        def whole_state(s: SampleStatistics, on_scale: Callable[[float], float]) -> float:
            """The coefficient at which the column alone would make up the state."""
            size = s.drives["c" if jumps else column.label].abs().mean()
            return on_scale(s.variance / size) if is_measure else on_scale(s.variance) / size

        return Parameter(
            name,
            lambda s: half_normal((2 if jumps else 1) * whole_state(s, self.widest)),
            lambda s: (0.1 if is_measure else 0.01) * whole_state(s, self.usual),
            lower=0.0,
        )


LINKS: dict[str, Link] = {"variance": PowerLink(2), "volatility": PowerLink(1), "log": LogLink()}


def link_of(state: str | Callable[[Values], Tensor]) -> Link:
    return PowerLink(state) if callable(state) else LINKS[state]
