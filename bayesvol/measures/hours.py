"""Learn a market's usual hours from its prices."""

import numpy as np
import pandas as pd

from bayesvol.measures.trading_time import DAY, MINUTE, TradingDays

NEARBY_DAYS = 41
_SLOT = 5 * MINUTE
_SHORTEST_PAUSE = 30 * MINUTE
_SHORTEST_RUN = 10 * MINUTE
_BEFORE_THE_OPEN = 5 * MINUTE
AFTER_THE_CLOSE = 15 * MINUTE  # leaves room for a closing auction
_CLOSED = np.timedelta64(8, "h")


def usual(values: np.ndarray, quantile: float = 0.5) -> np.ndarray:
    """Give for each day a quantile of the days around it, since markets change their hours."""
    window = pd.Series(values, dtype=float).rolling(NEARBY_DAYS, center=True, min_periods=1)
    return window.quantile(quantile).to_numpy()


def daily_pause(days: TradingDays) -> int | None:
    """Give the time at which to cut days, if calendar days would cut through trading."""
    nights = days.instants[days.first[1:]] - days.instants[days.last[:-1]]
    if not nights.size or np.mean(nights <= _wide_gap(days)) < 0.2:
        return None
    slots = days.clock // _SLOT % (DAY // _SLOT)
    visits = np.bincount(slots[np.append(True, slots[1:] != slots[:-1])], minlength=DAY // _SLOT)
    busy = np.flatnonzero(visits > 0.05 * visits.max())
    pauses = np.diff(busy, append=busy[0] + DAY // _SLOT) * _SLOT
    longest = pauses.argmax()
    if longest == len(busy) - 1 or pauses[longest] <= max(_SHORTEST_PAUSE, _wide_gap(days)):
        return None
    return int(busy[longest] * _SLOT + pauses[longest] // 2)


def outside_usual_hours(days: TradingDays) -> tuple[np.ndarray, np.ndarray]:
    """Mark stray prices beside a day's session, and the days that have no usual session.

    Only runs of prices set apart by a gap are judged. Unbroken trading is never cut, for its
    hours move with the clock change in a file stamped in UTC.
    """
    first = np.union1d(days.first, days.after_gaps(_wide_gap(days)))
    lengths = np.diff(first, append=len(days.prices))
    starts, ends = days.clock[first], days.clock[first + lengths - 1]
    opening, day = np.searchsorted(first, days.first), days.day_of(first)

    steady = ends - starts >= _SHORTEST_RUN
    opens = usual(np.fmin.reduceat(np.where(steady, starts, np.nan), opening), 0.2)
    closes = usual(np.fmax.reduceat(np.where(steady, ends, np.nan), opening), 0.8)
    outside = (ends < opens[day] - _BEFORE_THE_OPEN) | (starts > closes[day] + AFTER_THE_CLOSE)
    special = np.logical_and.reduceat(outside, opening)
    return np.repeat(outside & ~special[day], lengths), special


def spacing(days: TradingDays, quantile: float) -> int:
    """Give a quantile of the waits for a price within days."""
    rows = np.linspace(0, len(days.prices) - 2, min(len(days.prices) - 1, 20_000), dtype=int)
    rows = rows[days.day_of(rows) == days.day_of(rows + 1)]
    gaps = days.instants[rows + 1] - days.instants[rows]
    gaps = gaps[gaps > 0]
    return int(np.quantile(gaps, quantile, method="lower")) if gaps.size else 0


def _wide_gap(days: TradingDays) -> int:
    """Give the longest wait for a price that is no interruption."""
    return max(_SLOT, 5 * spacing(days, 0.75))


def closed_hours(prices: pd.Series) -> np.ndarray:
    """Mark bars that repeat one price, without a break, for longer than any session is halted."""
    values, marked = prices.to_numpy(), np.zeros(len(prices), bool)
    edges = np.flatnonzero(np.diff(values[1:] == values[:-1], prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    times = prices.index.asi8.view(f"m8[{prices.index.unit}]")
    long = (times[last] - times[first] >= _CLOSED) & (last - first < len(values) - 1)
    for start, end in zip(first[long], last[long], strict=True):
        waits = np.diff(times[start : end + 1])
        unbroken = len(waits) >= 8 and np.median(waits) * len(waits) >= _CLOSED
        marked[start + 1 : end + 1] = (
            unbroken and np.count_nonzero(waits > 2 * np.median(waits)) < 2
        )
    return marked
