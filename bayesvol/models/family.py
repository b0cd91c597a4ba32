"""What defines a family of models: a step function and its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesvol.models.region import Limit, Parameter


@dataclass(frozen=True)
class Measurement:
    """A normal equation for the same day's log measure, with standard deviation ``eta``."""

    mean: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    equation: str


def no_limits(p: Any, z: Any) -> Sequence[Limit]:
    return ()


@dataclass(frozen=True, eq=False)
class Family:
    """A recursion for the variance of daily returns."""

    name: str
    step: Callable[..., Any]
    parameters: Sequence[Parameter]
    state: str = "variance"
    equation: str = ""
    persistence: Callable[[Any, Any], Sequence[Limit]] = no_limits
    limits: Callable[[Any, Any], Sequence[Limit]] = no_limits
    first_state: Callable[[Any, Any], Sequence[Any]] | None = None
    measures: tuple[str, ...] = ()
    linear: bool = False
    memory: str = ""
    measurement: Measurement | None = None
