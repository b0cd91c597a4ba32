"""Sample each day's prices on the clock, and take returns."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.limits import PRODUCTS
from bayesvol.measures.trading_time import DAY, TradingDays

Interval = str | timedelta | np.timedelta64

# A large grid that is this much finer than the prices would only exhaust memory.
_MOST_POINTS_A_PRICE = 10


@dataclass(frozen=True)
class IntradayReturns:
    """Percent log returns of all days, end to end."""

    values: np.ndarray
    counts: np.ndarray  # how many belong to each day
    empty: np.ndarray  # how many of each day's intervals held no price


def parse_interval(every: Interval) -> int:
    """Give the sampling interval in nanoseconds."""
    # pandas would read a bare number as nanoseconds.
    has_unit = isinstance(every, str) and re.search("[a-zA-Z:]", every)
    try:
        step = pd.Timedelta(every).value if has_unit or _is_duration(every) else 0
    except (ValueError, OverflowError):
        step = 0
    if not 0 < step < DAY:
        raise InputError(
            f"Cannot sample at every={every!r}. Give a length under a day with its unit, "
            "such as '30s', '5min' or '1h'."
        )
    return step


def _is_duration(every: object) -> bool:
    return isinstance(every, timedelta | np.timedelta64 | pd.offsets.Tick)


def _grids(days: TradingDays, first: np.ndarray, step: int, offset: int) -> tuple[np.ndarray, ...]:
    """Each piece's last row, the instant that its grid starts from, and its number of returns."""
    last = np.append(first[1:], len(days.prices)) - 1
    # The multiple at or before the piece's first price, which that price stands in for.
    anchors = days.instants[first] - (days.clock[first] - offset) % step
    counts = -((anchors - days.instants[last]) // step)
    counts[first == last] = 0
    return last, anchors, counts


def end_times(
    days: TradingDays, first: np.ndarray, step: int, scale: np.ndarray | None = None
) -> np.ndarray:
    """When each sampled return's interval ends: by ``days.clock``, or another `scale` of time."""
    _, anchors, counts = _grids(days, first, step, 0)
    starts = (days.clock if scale is None else scale)[first] + anchors - days.instants[first]
    turns = np.arange(1, counts.sum() + 1) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(starts, counts) + step * turns


def sample_returns(
    days: TradingDays, first: np.ndarray, step: int, offset: int = 0
) -> IntradayReturns:
    """Take returns from each piece's first price through the last price at each clock multiple.

    `first` holds the rows that start the pieces, and `offset` moves the multiples later.
    """
    last, anchors, counts = _grids(days, first, step, offset)
    opening_pieces = np.searchsorted(first, days.first)
    total = counts.sum(dtype=float)
    if total > (most := max(PRODUCTS["sampled returns"], _MOST_POINTS_A_PRICE * len(days.prices))):
        raise InputError(
            f"That interval asks for {total:,.0f} returns from {len(days.prices):,} prices, and "
            f"the limit is {most:,}. Choose a longer one with every=."
        )

    offsets = counts.cumsum() - counts
    grid = np.arange(1, counts.sum() + 1)
    grid -= np.repeat(offsets, counts)
    grid *= step
    grid += np.repeat(anchors, counts)
    # The last multiple may lie beyond the piece, where the next piece's prices are.
    used = counts > 0
    grid[(offsets + counts - 1)[used]] = days.instants[last[used]]
    ends = np.searchsorted(days.instants, grid, side="right") - 1
    starts = np.roll(ends, 1)
    starts[offsets[used]] = first[used]

    day_counts = np.add.reduceat(counts, opening_pieces)
    empty_days = np.searchsorted(day_counts.cumsum(), np.flatnonzero(starts == ends), side="right")
    return IntradayReturns(
        values=percent_log_returns(days.prices[starts], days.prices[ends]),
        counts=day_counts,
        empty=np.bincount(empty_days, minlength=len(day_counts)),
    )


def percent_log_returns(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return 100 * np.log(after / before)
