"""Columns of a daily table that hold a value a week, a month or a quarter."""

import numpy as np
import pandas as pd

from bayesvol.common.errors import warn
from bayesvol.data.periods import FREQUENCIES, period_of
from bayesvol.data.record import list_days

_FEWEST_PERIODS = 3


def constant_within(values: pd.Series) -> str | None:
    """The longest period within which the rows repeat one value, if there is one."""
    values = values.dropna()
    if not isinstance(values.index, pd.DatetimeIndex) or values.nunique() < _FEWEST_PERIODS:
        return None
    for period, frequency in reversed(FREQUENCIES.items()):
        groups = values.groupby(values.index.to_period(frequency))
        if groups.size().median() > 2 and groups.nunique().max() == 1:
            return period
    return None


def with_stranded_values(daily: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """Move a slow series' values from the rows that were left out to a day of the same period.

    ``before`` has the other columns on all rows. To keep a Sunday for its one value would leave a
    hole in the returns, which every model refuses that does not read the series.
    """
    if not isinstance(daily.index, pd.DatetimeIndex) or len(daily) == len(before):
        return daily
    for name, column in before.select_dtypes("floating").items():
        values = column.dropna()
        period = period_of(values.index).name
        stranded = values[~values.index.isin(daily.index)]
        if stranded.empty or period not in FREQUENCIES or period == period_of(daily.index).name:
            continue
        frequency = FREQUENCIES["week" if period == "week" else "month"]
        periods, lost = daily.index.to_period(frequency), []
        moved = daily[name].to_numpy(copy=True)
        for day, value in stranded.items():
            free = np.flatnonzero((periods == day.to_period(frequency)) & np.isnan(moved))
            if len(free):
                moved[free[abs(daily.index[free] - day).argmin()]] = value
            else:
                lost.append(day)
        daily = daily.copy()
        daily[name] = moved
        _tell(str(name), stranded.index.difference(lost), pd.DatetimeIndex(lost), period == "week")
    return daily


def _tell(name: str, moved: pd.Index, lost: pd.Index, is_weekly: bool) -> None:
    period = "week" if is_weekly else "month"
    if len(moved):
        warn(
            f"{name!r} has a value on {list_days(moved)} with no trading. Each was moved to the "
            f"nearest trading day of its {period}."
        )
    if len(lost):
        warn(
            f"Left out the value of {name!r} on {list_days(lost)}, whose {period} has no trading "
            "day for it. bv.read_slow reads a series on its own periods."
        )
