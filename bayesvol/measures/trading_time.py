"""Assign prices to trading days. Times are integer nanoseconds throughout."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.errors import InputError

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 24 * 60 * MINUTE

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


def trading_days(prices: pd.Series, session: str | None) -> TradingDays:
    """Keep the session's prices, and date each session by the day on which it ends."""
    opens, closes = (0, DAY) if session is None else _parse_session(session)
    stamps = prices.index.as_unit("ns")
    values = prices.to_numpy(dtype=float)
    instants, wall = stamps.asi8, stamps.tz_localize(None).asi8

    # A clock that is put back must not reopen a day that has ended.
    day = np.maximum.accumulate((wall - opens) // DAY)
    clock = wall - day * DAY
    if closes - opens < DAY:
        inside = (clock >= opens) & (clock <= closes)
        if not inside.any():
            raise InputError(
                f"No price falls in the session {session}; the first is at {stamps[0]}. "
                "Give the session on the clock of the prices, or read them with tz=."
            )
        values, instants, clock, day = values[inside], instants[inside], clock[inside], day[inside]

    first = np.append(0, np.flatnonzero(day[1:] != day[:-1]) + 1)
    dates = pd.DatetimeIndex((day[first] * DAY).astype("datetime64[ns]"), name="date")
    return TradingDays(values, instants, clock, first, dates)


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
