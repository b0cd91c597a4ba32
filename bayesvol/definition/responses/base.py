"""What a model explains first, and so what it forecasts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from bayesvol.common.shapes import ByDay
from bayesvol.definition.columns import Column
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.maths import Array


class Volatility(NamedTuple):
    """How the equations write the day's volatility, and the lines that define it and the shock."""

    symbol: str
    definitions: Sequence[str]
    shock: Sequence[str]


class Response(Protocol):
    """The half of a response that a model's definition and the simulator need.

    Its forecasts and their scores are the other half, in `bayesvol.forecasting.responses`.

    Attributes
    ----------
    name
        As `bayesvol.models` lists it.
    columns
        Those that the table must have for it.
    has_volatility
        Whether the state is the variance of what is forecast, which can then be smoothed, be
        linear in the squared shocks, and have a mean of its own beside it.
    """

    name: str
    columns: tuple[str, ...]
    has_volatility: bool

    def moments(self, values: ByDay) -> tuple[float, float]:
        """The sample's mean return and mean variance, from the first series explained."""

    def equations(
        self, mean: str, volatility: Volatility, shocks: Sequence[str], recursion: Sequence[str]
    ) -> list[str]:
        """All of a model's equations, in the order in which they are read."""

    def anchors(
        self, leading: Sequence[Column], variance: Array, values: Mapping[str, Array]
    ) -> dict[str, Array]:
        """For each table of measures, the figure by which a simulation scales those it borrows."""

    def elasticity(self, estimated: float) -> float:
        """The power of the anchor in a borrowed measure, from a regression of the logarithms."""

    def has_mean(self, column: Column, distribution: Distribution) -> bool | None:
        """Whether the variance has a mean beyond one day, if the first series alone settles it."""
