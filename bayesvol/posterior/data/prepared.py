"""A table made ready for one model."""

from dataclasses import dataclass

import pandas as pd

from bayesvol.data.periods import Period, period_of
from bayesvol.definition.statistics import SampleStatistics


@dataclass(frozen=True)
class Data:
    """``table`` holds the user's own columns, and ``values`` the derived ones too.

    ``rows`` has what the recursion reads on each day that enters the likelihood, and ``observed``
    the series that it explains. ``settings`` are the recursion's inputs after the parameters.
    The user's columns were multiplied by the ``factors``, to put them in percent.
    """

    table: pd.DataFrame
    values: pd.DataFrame
    rows: pd.DataFrame
    observed: pd.DataFrame
    settings: dict[str, float]
    statistics: SampleStatistics
    factors: dict[str, float]

    @property
    def period(self) -> Period:
        return period_of(self.table.index)

    @property
    def lead(self) -> int:
        """How many days only supply lags."""
        return len(self.values) - len(self.rows)
