"""Slow series. A day reads only periods that ended, and were published, before its own began."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesvol.common.errors import InputError
from bayesvol.data.periods import FREQUENCIES, next_dates, period_of, steps_of
from bayesvol.data.record import day_name

_EXACT_TO = 1e-9


def log_ratios(lags: int) -> np.ndarray:
    """The lags' weights are ``exp((w - 1) * these)``, scaled to sum to 1."""
    return np.log1p(-np.arange(lags) / lags)


@cache
def basis(lags: int) -> np.ndarray:
    """Orthonormal columns that span the weights at every ``w``. The first is the last period.

    The weights are so smooth that few columns do, and each costs a product a day.
    """
    weights = np.exp(np.outer(log_ratios(lags), [0, *np.geomspace(0.01, 50 * lags, 500)]))
    later = (weights / weights.sum(axis=0))[1:]
    vectors = np.linalg.svd(later, full_matrices=False)[0]
    rest = np.sqrt(np.cumsum((vectors.T @ later)[::-1] ** 2, axis=0))[::-1]
    return block_diag(1.0, vectors[:, rest.max(axis=1) > _EXACT_TO])


class Slow(NamedTuple):
    """A column whose mean over each of the last ``lags`` periods is known on every day.

    With the ``transform`` "log", a period's value is the logarithm of its mean. It comes out
    ``delay`` periods late. A series that was given on its own periods has its ``values`` here, from
    the period of the date ``first`` on, so it reaches back before any table's first day.
    """

    name: str
    period: str
    lags: int
    transform: str = ""
    delay: int = 0
    first: str = ""
    values: tuple[float, ...] = ()

    @property
    def as_given(self) -> tuple[object, ...]:
        """As saved fits and the keys of stored jobs hold it, without the defaults at its end."""
        return self[: 7 if self.values else 5 if self.delay else 4 if self.transform else 3]

    @property
    def columns(self) -> list[str]:
        """They hold those means in the `basis`."""
        return [f"{self.name}_{self.period}s_{i}" for i in range(basis(self.lags).shape[1])]

    def numbers(self, days: pd.Index) -> np.ndarray:
        """Each day's period, from 0. In a column, only the periods that have a day count."""
        if not isinstance(days, pd.DatetimeIndex):
            raise InputError("slow= needs to know the weeks and months. Index the table by date.")
        periods = days.to_period(FREQUENCIES[self.period])
        if self.values:
            return periods.asi8 - pd.Period(self.first, periods.freq).ordinal
        return pd.factorize(periods)[0]

    def on_days(self, days: pd.Index) -> pd.Series:
        """The given ``values`` as a column, which is missing outside their periods."""
        return pd.Series(self.values).reindex(self.numbers(days)).set_axis(days)

    def lead(self, days: pd.Index) -> int:
        """How many days only supply lags."""
        return int(np.searchsorted(self.numbers(days), self.lags + self.delay))

    def by_period(self, column: pd.Series) -> np.ndarray:
        """Each period's value, up to the column's last. One with none keeps the one before's."""
        numbers = self.numbers(column.index)
        means = column.groupby(numbers).mean().reindex(range(numbers.max(initial=-1) + 1))
        # The given values fill in only where the table has no day.
        given = pd.Series(self.values, dtype=float).drop(np.unique(numbers), errors="ignore")
        means = means.fillna(given).ffill().to_numpy()
        if not self.transform:
            return means
        if (undefined := np.flatnonzero(means <= 0)).size:
            day = column.index[min(np.searchsorted(numbers, undefined[0]), len(column) - 1)]
            raise InputError(
                f"The mean of {self.name!r} is not above zero in the {self.period} of "
                f"{day_name(day)}, so it has no logarithm. Mend those days, "
                f"or read it in levels: slow={{{self.name!r}: {self[1:3]}}}."
            )
        return np.log(means)

    def lagged(self, column: pd.Series) -> pd.DataFrame:
        """What each day reads."""
        padded = np.append(np.nan, self.by_period(column))
        read = self.numbers(column.index)[:, None] - self.delay - np.arange(1, self.lags + 1)
        lags = padded[np.maximum(read + 1, 0)]
        return pd.DataFrame(lags @ basis(self.lags), column.index, self.columns)

    def as_known(self, column: pd.Series, tomorrow: pd.Index) -> pd.Series:
        """Without the periods that are not yet out. A column with no delay is seen day by day."""
        if not (self.delay or self.values):
            return column
        *numbers, coming = self.numbers(column.index.append(tomorrow))
        return column.where(np.array(numbers) < coming - self.delay)

    def held(self, column: pd.Series) -> dict[str, float]:
        """What a forecast reads once the last known period's value has filled every lag."""
        last = self.by_period(self.as_known(column, coming_days(column.index, 1)))[-1]
        return dict(zip(self.columns, last * basis(self.lags).sum(axis=0), strict=True))


def coming_days(days: pd.Index, count: int) -> pd.DatetimeIndex:
    """The next days on the weekdays that have lately been traded, or the next weeks or months."""
    if period_of(days).name != "day":
        step = pd.Timedelta(days=float(np.median(steps_of(days)))).round("min")
        regular = next_dates(days, count)
        return (
            pd.date_range(days[-1], periods=count + 1, freq=step)[1:]
            if regular is None
            else regular
        )
    recent = pd.DatetimeIndex(days[-250:])
    traded = np.bincount(recent.day_of_week, minlength=7) > len(recent) / 25
    ahead = pd.date_range(recent[-1], periods=7 * count + 1)[1:]
    return ahead[traded[ahead.day_of_week]][:count]


def coming_lags(
    slow: Sequence[Slow], seen: pd.DataFrame, coming: pd.DataFrame
) -> dict[str, np.ndarray]:
    """What each of the ``coming`` days reads, if no later value is known than those in it."""
    found: dict[str, np.ndarray] = {}
    for each in slow:
        known = each.as_known(seen[each.name], coming.index[:1])
        values = pd.concat([known, coming.reindex(columns=[each.name])[each.name]])
        lagged = each.lagged(values).to_numpy()[len(seen) :]
        found |= dict(zip(each.columns, lagged.T, strict=True))
    return found
