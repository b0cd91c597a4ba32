"""Assign prices to trading days. Times are integer nanoseconds throughout."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 24 * 60 * MINUTE

_BLOCK = 2**15
_TIME = r"\s*(\d{1,2}):([0-5]\d)(?::([0-5]\d))?\s*"


@dataclass(frozen=True)
class TradingDays:
    """The prices inside the session, cut into days."""

    prices: np.ndarray
    instants: np.ndarray  # elapsed time, which a clock change does not disturb
    clock: np.ndarray  # time since the midnight that starts the day's date; negative the eve before
    first: np.ndarray  # each day's first row
    dates: pd.DatetimeIndex

    @property
    def last(self) -> np.ndarray:
        """Each day's last row."""
        return np.append(self.first[1:], len(self.prices)) - 1

    def day_of(self, rows: np.ndarray) -> np.ndarray:
        """Give the position of the day that each row is in."""
        return np.searchsorted(self.first, rows, side="right") - 1

    @property
    def sizes(self) -> np.ndarray:
        """Each day's number of prices."""
        return np.diff(self.first, append=len(self.prices))

    def count(self, marked: np.ndarray) -> np.ndarray:
        """Count each day's marked rows."""
        return np.bincount(self.day_of(np.flatnonzero(marked)), minlength=len(self.first))

    def after_gaps(self, longer_than: float) -> np.ndarray:
        """Give the rows that follow a long wait within a day."""
        rows = rows_after(self.instants, lambda before, after: after - before > longer_than)
        return np.setdiff1d(rows, self.first, assume_unique=True)

    def later(self, by: int) -> "TradingDays":
        """Give the same days with every stamp moved."""
        return replace(self, instants=self.instants + by, clock=self.clock + by) if by else self

    def without(self, marked: np.ndarray) -> "TradingDays":
        """Drop the marked rows, and any day that is left with none."""
        if not marked.any():
            return self
        sizes, kept = self.sizes - self.count(marked), ~marked
        first = (sizes.cumsum() - sizes)[sizes > 0]
        return TradingDays(
            self.prices[kept], self.instants[kept], self.clock[kept], first, self.dates[sizes > 0]
        )


def trading_days(
    prices: pd.Series, session: str | None, cut: int = 0, *, at_starts: bool = False
) -> TradingDays:
    """Keep the session's prices, and date each session by the day on which it ends.

    With no session, days change at the time of day `cut`, and have the date of their larger part.
    If the stamps are `at_starts` of bars, the bar at the session's close lies after it.
    """
    start = cut if cut < DAY // 2 else cut - DAY
    opens, closes = (start, start + DAY) if session is None else _parse_session(session)
    stamps = prices.index if prices.index.unit == "ns" else prices.index.as_unit("ns")
    instants = wall = latest = stamps.asi8
    if stamps.tz is not None:
        wall = stamps.tz_localize(None).asi8
        # A clock that is put back must not reopen a day that has ended.
        latest = np.maximum.accumulate(wall)

    midnights = np.arange((latest[0] - opens) // DAY, (latest[-1] - opens) // DAY + 1) * DAY
    first = np.searchsorted(latest, midnights + opens)
    sizes = np.diff(first, append=len(wall))
    clock = np.repeat(-midnights, sizes)
    clock += wall
    dates = pd.DatetimeIndex(midnights[sizes > 0].astype("datetime64[ns]"), name="date")
    days = TradingDays(prices.to_numpy(dtype=float), instants, clock, first[sizes > 0], dates)
    if closes - opens >= DAY:
        return days
    outside = (clock < opens) | (clock >= closes if at_starts else clock > closes)
    if outside.all():
        raise InputError(
            f"No price falls in the session {session}; the first is at {stamps[0]}. "
            "Give the session on the clock of the prices, or give tz=."
        )
    return days.without(outside)


def rows_after(values: np.ndarray, is_step: Callable[..., np.ndarray]) -> np.ndarray:
    """Give the rows where ``is_step(previous, value)``, in blocks that fit the cache."""
    found = [np.empty(0, dtype=np.intp)]
    for start in range(0, len(values) - 1, _BLOCK):
        block = values[start : start + _BLOCK + 1]
        found.append(np.flatnonzero(is_step(block[:-1], block[1:])) + start + 1)
    return np.concatenate(found)


def on_clock_of(prices: pd.Series, tz: str | None) -> pd.Series:
    """Convert stamps that have a zone; those without are taken to be in `tz` already."""
    if tz is None:
        return prices
    try:
        zone = pd.Timestamp(0, tz=tz).tz
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"Unknown tz={tz!r}. Give a name such as 'America/New_York'.") from None
    return prices if prices.index.tz is None else prices.tz_convert(zone)


def _parse_session(session: str) -> tuple[int, int]:
    """Give the open and close since midnight; an open on the eve is negative."""
    match = re.fullmatch(f"{_TIME}[-–]{_TIME}", session) if isinstance(session, str) else None
    if match:
        parts = np.array(match.groups("0"), dtype=np.int64).reshape(2, 3)
        opens, closes = (parts @ [60 * MINUTE, MINUTE, SECOND]).tolist()
        if opens < DAY and closes <= DAY:
            closes = closes or DAY
            return (opens if opens < closes else opens - DAY), closes
    raise InputError(
        f"Cannot read session={session!r}. Write it like '09:30-16:00', or '18:00-17:00' "
        "over midnight. A lunch break is found from the prices."
    )
