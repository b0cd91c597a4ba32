"""A family of models, as its author defines it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.limits import check_number
from bayesvol.compiler.recursion import DistributedLag, Recursion, Tensor, double, scalars
from bayesvol.definition.region import Limit
from bayesvol.definition.slow import Slow
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter

State = Any
# The name by which plots and checks know a slowly moving component.
LONG_RUN = "long_run"
# What a day holds beside its columns.
RESERVED = ("mean", "variance", "shock", "z", "drive", "innovation", "_read", "_columns")


class Missing(AttributeError):
    """A name that a model's function may not read; the message says what to do."""


class Values(SimpleNamespace):
    """``p``: the parameters by name, as ``p.omega`` or ``p["a.sigma"]``."""

    # Slots keep these apart from the parameters.
    __slots__ = ("innovation", "sample_mean")
    innovation: Innovation
    sample_mean: Callable[[str], Tensor]

    def with_values(self, values: Mapping[str, Tensor]) -> "Values":
        other = Values(**vars(self) | dict(values))
        other.innovation, other.sample_mean = self.innovation, self.sample_mean
        return other

    def __getitem__(self, name: str) -> Tensor:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Tensor:
        raise Missing(
            f"p has no {name!r}, only {', '.join(vars(self))}. Add it to parameters, or choose "
            "a dist= that has it"
        )


class Day:
    """``day``: the day's columns by label, and whatever is worked out or set on it.

    If the family has a column under a name of ours, ``day["z"]`` is that and ``day.z`` is ours.
    """

    innovation: Innovation
    mean: Tensor
    variance: Tensor
    shock: Tensor
    z: Tensor
    drive: Tensor
    _settings: Mapping[str, Tensor]

    def __init__(
        self, read: Callable[[str, int], Tensor], columns: Collection[str], /, **known: Tensor
    ) -> None:
        vars(self).update(known, _read=read, _columns=columns)

    def __getattr__(self, label: str) -> Tensor:
        return self._read(label, 0)

    def __getitem__(self, label: str) -> Tensor:
        if label in self._columns and (label in RESERVED or hasattr(Day, label)):
            return self._read(label, 0)
        return getattr(self, label)

    def past(self, label: str, days: int = 1) -> Tensor:
        """The column's mean over so many days before today."""
        if not isinstance(days, int) or days < 1:
            raise InputError(f"day.past takes a whole number of days from 1, not {days!r}")
        check_number("The days of day.past", days, "days")
        return self._read(label, days)


def altered(day: Day, **changes: Tensor) -> Day:
    """The day as one part of a model sees it."""
    return Day(vars(day)["_read"], vars(day)["_columns"], **vars(day) | changes)


# It yields a series' name, or several, with a distribution: one of ours, or one of PyMC's.
Observe = Callable[[State, Day, Values], Iterator[tuple[str | list[str], Any]]]
Limits = Callable[[Values, Innovation], Sequence[Limit]]


class Roles(NamedTuple):
    """The parameters of a step that adds up an intercept, a response to news, and a memory."""

    intercept: str
    news: tuple[str, ...]
    memory: str


class MeanStep(NamedTuple):
    """The state's expected step, on returns of a given variance.

    The state then settles at ``(intercept + news) / reversion``.
    """

    news: Tensor
    reversion: Tensor


class LagWeights(NamedTuple):
    """With these, the state's first component is a weighted sum of what the step gave for it.

    ``first(p)`` is the weight of lag 1, with whatever else is needed to work out the next, and
    ``following(those, lag, p)`` gives the same for the lag after ``lag``.
    """

    length: int
    first: Callable[[Values], Sequence[Tensor]]
    following: Callable[[Sequence[Tensor], Tensor, Values], Sequence[Tensor]]

    def traced(self, p: Values, parameters: list[Tensor]) -> DistributedLag:
        first = [*map(double, self.first(p))]
        lag, *state = scalars(["lag", *["weight"] * len(first)])
        following = [*map(double, self.following(state, lag, p))]
        outputs = {"weight": state[0]}
        weights = Recursion(parameters, state, [lag], first, following, outputs, ("weight",))
        return DistributedLag(self.length, weights)


@dataclass(frozen=True, eq=False)
class Family:
    """The arguments of `bayesvol.define_model`, which describes them, and some for built-in ones.

    ``order=`` needs the ``roles``, and ``regimes=`` needs ``mean_step(p, z, variance)`` too, by
    which it orders the regimes. ``positive`` measures cannot be 0. ``settings`` names figures of
    `SampleStatistics`, which the model's functions find in ``day._settings``. The parameter
    ``longest_memory`` is itself the persistence, where the limits and the state do not show that.
    """

    name: str
    step: Callable[[State, Day, Values], State] | None
    parameters: Sequence[Parameter]
    observe: Observe | None = None
    state: str | Callable[[Values], Tensor] = "variance"
    first_state: Callable[[Tensor, Values], Sequence[Tensor] | Mapping[str, Tensor]] | None = None
    persistence: Mapping[str, float] | Limits | None = None
    limits: Limits | None = None
    measures: Sequence[str] = ()
    known: Sequence[str] = ()
    derived: Mapping[str, Callable[[pd.DataFrame], pd.Series]] = field(default_factory=dict)
    series: Sequence[str] = ()
    dist: str = "normal"
    linear: bool = False
    equation: str | None = None
    roles: Roles | None = None
    mean_step: Callable[[Values, Innovation, Tensor], MeanStep] | None = None
    regimes: int = 1
    slow: Sequence[Slow] = ()
    positive: Sequence[str] = ()
    lag_weights: LagWeights | None = None
    settings: Sequence[str] = ()
    longest_memory: str = ""
    shock_equations: Sequence[str] = ("e[t] = sigma[t] * z[t]",)

    @property
    def equation_lines(self) -> list[str]:
        return (self.equation or "state[t] = step(state[t-1], day[t-1])").splitlines()

    def persistence_limits(self, p: Values, z: Innovation) -> list[Limit]:
        """The limits on persistence. The first one's sum is the persistence itself."""
        if callable(self.persistence):
            return list(self.persistence(p, z))
        weights = self.persistence or {}
        parts = [name if w == 1 else f"{w:g} * {name}" for name, w in weights.items()]
        return [Limit(" + ".join(parts) + " < 1", weights, upper=1)] if weights else []

    def bounds(self, p: Values, z: Innovation, stationary: bool) -> list[Limit]:
        with blamed("limits", self.name):
            found = list(self.limits(p, z)) if self.limits else []
        with blamed("persistence", self.name):
            found += self.persistence_limits(p, z) if stationary else []
        if not all(isinstance(limit, Limit) for limit in found):
            raise InputError(f"The limits of {self.name} must be a list of bv.Limit.")
        return found


@contextmanager
def blamed(function: str, model: str) -> Iterator[None]:
    """Put a fault down to the function of a definition in which it arose."""
    try:
        yield
    except (InputError, Missing) as error:
        fault = str(error).removesuffix(".")
        raise InputError(f"The {function} of {model} is at fault: {fault}.") from error
    except Exception as error:
        raise InputError(
            f"The {function} of {model} fails ({type(error).__name__}: {error}). Check its "
            "arguments against help(bv.define_model). They are PyTensor scalars: use pt.switch "
            "for if, and pt.exp for math.exp."
        ) from error
