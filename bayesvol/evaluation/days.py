"""Which of a backtest's days a user means, and what was known at each forecast's origin."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.data.record import day_name
from bayesvol.posterior.data import checks

Day: TypeAlias = str | date | np.datetime64 | pd.Period | int
Days: TypeAlias = pd.Series | slice | Day | Iterable[Day]


@dataclass(frozen=True)
class Calendar:
    """A whole backtest's test days. ``trained`` is the first forecast's origin, if it is known."""

    days: pd.Index
    horizon: int
    trained: Day | None

    def among(self, given: Days, wanted: pd.Index) -> np.ndarray:
        """Whether each wanted day is one of those given."""
        if isinstance(given, str | pd.Period):
            given = slice(given, given)
        if isinstance(given, slice):
            return self._within(given, wanted)
        named = self._named(given, "days")
        if _is_mask(given):
            _read(_table(given), wanted, "days")
        return np.asarray(wanted.isin(named))

    def after(self, given: Days, wanted: pd.Index) -> np.ndarray:
        """Whether each wanted day was forecast from one of those given."""
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(
                'after= takes events: a Series such as daily["j"] > 0, or a list of dates. For '
                'all the days from a date on, give on(slice("2020-03-01", None)).'
            )
        named = self._named(given, "after")
        if _is_mask(given):
            return self.at_origin(given, wanted, "after").to_numpy(dtype=bool)[:, 0]
        early = named[named < self.days[0]]
        if len(early if self.trained is None else early[early > self.trained]):
            raise InputError(
                f"after= has {day_name(early.max())}, just before the test days, where the "
                "backtest does not know the calendar. Give a Series of True and False for every "
                "day, such as pd.Series(daily.index.isin(dates), daily.index)."
            )
        first = np.zeros(self.horizon, dtype=bool)
        first[0] = self.trained is not None and self.trained in named
        return np.append(first, self.days.isin(named))[self.days.get_indexer(wanted)]

    def at_origin(
        self, given: pd.Series | pd.DataFrame, wanted: pd.Index, option: str
    ) -> pd.DataFrame:
        """The rows of the days from which the wanted days were forecast."""
        table, places = _table(given), self.days.get_indexer(wanted)
        self._require_same_kind(table.index, option)
        if places[0] >= self.horizon:
            return _read(table, self.days[places - self.horizon], option)
        # The first origins come before the test days, so only the user's table has their dates.
        before = table.index[table.index < self.days[0]][-self.horizon :]
        if len(before) < self.horizon or self.trained not in (None, before[0]):
            raise InputError(
                f"{option}= needs a row for every day that a forecast was made from, and those "
                f"begin {self.horizon} before {day_name(self.days[0])}. Make it from the table "
                "that was backtested, and drop no rows."
            )
        return _read(table, before.append(self.days)[places], option)

    def _within(self, span: slice, wanted: pd.Index) -> np.ndarray:
        if span.step is not None:
            raise InputError("days= takes a slice with no step. Give a list of dates.")
        kept = np.ones(len(wanted), dtype=bool)
        if span.start is not None:
            kept &= wanted >= self._edges(span.start)[0]
        if span.stop is not None:
            kept &= wanted <= self._edges(span.stop)[-1]
        return kept

    def _edges(self, end: Day) -> pd.Index:
        """A month or a year stands for all its days, as in pandas."""
        if isinstance(end, str):
            # Only ISO 8601, since 03/04 is March to some and April to others.
            _parsed([end], "days")
            end = pd.Period(end)
        edges = _dates(
            [end.start_time, end.end_time] if isinstance(end, pd.Period) else [end], "days"
        )
        self._require_same_kind(edges, "days")
        return edges

    def _named(self, given: Days, option: str) -> pd.Index:
        if _is_mask(given):
            mask = _table(given).iloc[:, 0].dropna()
            self._require_same_kind(mask.index, option)
            dates = mask.index[mask.to_numpy(dtype=bool)]
        else:
            dates = _dates(given, option)
            self._require_same_kind(dates, option)
        if dates.empty:
            return self.days[:0]
        strays = dates[(dates > self.days[0]) & (dates < self.days[-1]) & ~dates.isin(self.days)]
        if len(strays):
            raise InputError(
                f"{option}= has {day_name(strays[0])}, which is not a day of the backtest. Give "
                "days of the table that was backtested, with no time of day."
            )
        return dates

    def _require_same_kind(self, index: pd.Index, option: str) -> None:
        dated = isinstance(self.days, pd.DatetimeIndex)
        if len(index) and isinstance(index, pd.DatetimeIndex) != dated:
            kind = "dates" if dated else "row numbers"
            raise InputError(f"The backtest's days are {kind}, so {option}= needs {kind} too.")


def _is_mask(given: object) -> bool:
    # A shifted Series of booleans holds objects.
    return isinstance(given, pd.Series) and pd.api.types.infer_dtype(given) == "boolean"


def _table(given: pd.Series | pd.DataFrame) -> pd.DataFrame:
    return checks.as_table(pd.DataFrame(given))


def _read(table: pd.DataFrame, days: pd.Index, option: str) -> pd.DataFrame:
    rows = table.reindex(days)
    if (missing := rows.isna().any(axis=1)).any():
        raise InputError(
            f"{option}= has no value for {day_name(missing.idxmax())}. Give one for every day, "
            "indexed as the table that was backtested."
        )
    return rows


def _dates(given: object, option: str) -> pd.Index:
    # A pair could be two days or a period's ends, and a Series of numbers could be sizes or rows.
    numbers = isinstance(given, pd.Series) and pd.api.types.is_numeric_dtype(given)
    if numbers or isinstance(given, pd.DataFrame | tuple):
        raise _refusal(option)
    listed = list(given) if isinstance(given, Iterable) else [given]
    if pd.api.types.infer_dtype(listed, skipna=False) == "integer":
        return pd.Index(listed)
    # pandas would take a month for its first day.
    if any(isinstance(day, str) and len(day) < len("YYYYMMDD") for day in listed):
        raise _refusal(option)
    return _parsed(listed, option)


def _parsed(listed: list[Day], option: str) -> pd.DatetimeIndex:
    if not all(isinstance(day, str | date | np.datetime64) for day in listed):
        raise _refusal(option)
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(listed, format="ISO8601")).tz_localize(None)
    except (ValueError, TypeError) as error:
        raise _refusal(option) from error
    if dates.hasnans:
        raise _refusal(option)
    return dates


def _refusal(option: str) -> InputError:
    period = ' A period is "2020-03" or slice("2020-02-20", "2020-05").' if option == "days" else ""
    return InputError(
        f'{option}= takes a Series of True and False by date, such as daily["j"] > 0, or a list '
        f'of dates, such as ["2020-03-12"].{period}'
    )
