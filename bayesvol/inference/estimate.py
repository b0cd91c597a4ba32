"""What a fit knows of the parameters: weighted values, and their spread."""

from collections.abc import Callable, Collection
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from bayesvol.common.shapes import ByColumn, ByDraw, ChainByDrawByColumn, DrawByColumn
from bayesvol.inference.chains import Chains, Settings
from bayesvol.posterior.posterior import Posterior

Figure = TypeVar("Figure")


class Counts(NamedTuple):
    """Of all the free parameters, and of those that the returns' part depends on."""

    k: int
    k_returns: int


class Scores(NamedTuple):
    """``daily`` has each day's share of every criterion; ``_returns`` marks the returns' part."""

    daily: pd.DataFrame
    k: int
    converged: bool


class Estimate(Protocol):
    """A kind of estimate is a file in `bayesvol.inference.estimates`."""

    @property
    def values(self) -> ChainByDrawByColumn:
        """Evenly weighted, as ArviZ and a saved fit hold them."""

    @property
    def flat(self) -> DrawByColumn: ...

    @property
    def stats(self) -> dict[str, np.ndarray]: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def centre(self) -> ByColumn:
        """The one point that stands for it."""

    @property
    def centre_name(self) -> str:
        """What that point is called in a sentence."""

    @property
    def method(self) -> str:
        """How it was made, for a fit's heading."""

    @property
    def criteria(self) -> tuple[str, ...]:
        """Those by which it can be ranked, the default first."""

    @property
    def chains(self) -> Chains | None:
        """Its draws from the posterior, if it has any, and so rests on a prior."""

    def require_chains(self, refusal: str) -> Chains:
        """The `chains`, or else an `InputError` with these words."""

    def weighted(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        """At most so many values with their weights, over which a forecast is averaged."""

    def spread(self, posterior: Posterior) -> DrawByColumn:
        """Evenly weighted values from which intervals are taken; none if it has no errors."""

    def reported(self, over_spread: Figure, at_centre: Callable[[], Figure]) -> Figure:
        """Which to show: a figure's average over the `spread`, or its value at the `centre`."""

    def summary(self, posterior: Posterior, prob: float) -> pd.DataFrame:
        """The table of `bayesvol.Fit.summary`."""

    def counts(self, posterior: Posterior) -> Counts: ...

    def scores(self, posterior: Posterior) -> Scores: ...

    def warnings(self, posterior: Posterior) -> list[str]:
        """Reasons to doubt that this is the estimate that was asked for."""

    def forecast_warnings(self, posterior: Posterior) -> list[str]:
        """Only those that bear on a forecast."""

    def shape_warnings(self, posterior: Posterior) -> list[str]:
        """What is true of the posterior or the likelihood itself, and a summary hides."""

    def prior_led(self, posterior: Posterior, chosen: Collection[str]) -> dict[str, float]:
        """The parameters that a default prior decides, with the share of its variance left."""

    def notes(self, posterior: Posterior) -> list[str]:
        """What a printed fit says of it, beside the warnings."""

    def held(self, posterior: Posterior, since: str) -> "Estimate":
        """As it stands, for use on other days than those of ``posterior``, which end ``since``."""

    def stored(self) -> Settings:
        """The arguments of `bayesvol.inference.estimates.restoring.restored` that make it again."""
