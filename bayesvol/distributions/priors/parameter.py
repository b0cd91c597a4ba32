"""A parameter, with its bounds and its default prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bayesvol.common.errors import InputError
from bayesvol.distributions.maths import Array


@dataclass(frozen=True)
class Parameter:
    """One scalar parameter of a model.

    Parameters
    ----------
    name : str
    prior : PyMC distribution or callable
        The default prior, as from ``pm.Normal.dist``, or a function that returns one. It is given
        an object whose ``variance`` is that of the returns.
    start : float or callable
        A plausible value, from which optimisers set out, or such a function.
    lower, upper : float, optional
        Bounds that hold whatever the other parameters are.
    meaning : str, optional
        A few words, shown when the model prints.
    closed : bool, default True
        Whether the parameter may equal a bound.
    memory : str, optional
        The parameter, such as ``beta``, that carries this one's effect from day to day. Data pin
        down the long-run effect, this over ``1 - beta``, so NUTS moves on that scale.
    cap : float, optional
        Where ``priors="flat"`` ends, for a parameter that the likelihood stops minding as it
        grows. Without an end there would be no posterior.
    symbol : str, optional
        A letter, such as "gamma" or "mu_h", that stands for the name's leading letters in
        equations, plots and LaTeX. A name that is a Greek letter needs none.
    """

    name: str
    prior: Any
    start: float | Callable[[Any], float]
    lower: float = -math.inf
    upper: float = math.inf
    meaning: str = ""
    closed: bool = True
    memory: str = ""
    cap: float = math.inf
    symbol: str = ""

    def __post_init__(self) -> None:
        if not self.lower < self.upper or not (callable(self.start) or self.admits(self.start)):
            raise InputError(
                f"The start of {self.name} must lie between its lower and upper bounds."
            )
        if self.cap < math.inf and not -math.inf < self.lower < self.cap:
            raise InputError(f"The cap of {self.name} needs a lower bound below it.")

    def admits(self, value: Array) -> Array:
        if self.closed:
            return (value >= self.lower) & (value <= self.upper)
        return (value > self.lower) & (value < self.upper)


@dataclass(frozen=True)
class Shape(Parameter):
    """A parameter in which the likelihood can rise all the way to an end that is no model.

    Maximum likelihood seeks it within ``span``, and ``at_ends`` says what each end of that means.
    """

    span: tuple[float, float] = (-math.inf, math.inf)
    at_ends: tuple[str, str] = ("", "")


@dataclass(frozen=True)
class WithSymbol(Parameter):
    """A parameter whose ``symbol`` stands for the whole of its name."""


def span_of(parameter: Parameter) -> tuple[float, float]:
    return parameter.span if isinstance(parameter, Shape) else (-math.inf, math.inf)
