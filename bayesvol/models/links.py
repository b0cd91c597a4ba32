"""The scale that a recursion runs on, and how measures and regressors enter on that scale."""

import math
from abc import ABC, abstractmethod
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
        if column.is_measure:
            return Parameter(name, normal(0, 2 if column.name == "j" else 1), 0.1, meaning=meaning)
        return Parameter(
            name, lambda s: normal(0, 1 / s.drives[column.label].std(ddof=0)), 0.0, meaning=meaning
        )


LINKS: dict[str, Link] = {"variance": VarianceLink(), "log": LogLink()}
