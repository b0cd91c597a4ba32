"""Start each piece of a day at its first bar's open."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from bayesvol.common.errors import warn
from bayesvol.data.record import list_days
from bayesvol.measures.bad_prices import impossible_prices
from bayesvol.measures.trading_time import MINUTE, TradingDays

Stamping = Literal["start", "end"] | None

_NIGHT = 180 * MINUTE
_ROUND_TIMES = np.array([5, 15, 30]) * MINUTE
_NEARLY_ALL, _FEWEST_NIGHTS = 0.9, 3


def stamping_of(index: pd.DatetimeIndex, width: int) -> Stamping:
    """Which end of a bar its stamp marks: the one by which markets open and shut at round times."""
    nights = np.flatnonzero(np.diff(index.as_unit("ns").asi8) > max(_NIGHT, 2 * width))
    first, last = (
        pd.Series(index[rows].tz_localize(None).as_unit("ns").asi8 % _ROUND_TIMES[-1]).mode()[0]
        for rows in (np.append(0, nights + 1), np.append(nights, -1))
    )
    by_start, by_end = (
        np.count_nonzero(np.array(hours)[:, None] % _ROUND_TIMES == 0)
        for hours in ((first, last + width), (first - width, last))
    )
    return None if by_start == by_end else "start" if by_start > by_end else "end"


def with_opens(
    days: TradingDays, pieces: np.ndarray, opens: np.ndarray, lead: int, stamping: Stamping
) -> tuple[TradingDays, np.ndarray]:
    """Put each piece's open ``lead`` nanoseconds before its first close."""
    if _carried_overnight(days, opens[np.searchsorted(pieces, days.first)]):
        # Where trading never stops, such a bar is the return between two days, which is left out.
        if np.median(days.instants[days.first[1:]] - days.instants[days.last[:-1]]) <= _NIGHT:
            return days, pieces
        fault = "Each day's first open only repeats the last close of the day before"
        if stamping is None:
            warn(f"{fault}, so each day starts at its first close.")
            return days, pieces
        warn(
            f"{fault}, so any overnight move counts in rv. To start at the first close, give "
            "opens=False to read_prices."
        )
    # A lone bar, or one that is always a single print such as an auction, is a price already.
    flat = pd.Series(opens == days.prices[pieces]).groupby(days.clock[pieces])
    is_print = (flat.transform("mean") > _NEARLY_ALL) & (flat.transform("size") >= _FEWEST_NIGHTS)
    wanted = (np.diff(pieces, append=len(days.prices)) > 1) & ~is_print.to_numpy()
    rows, opens = pieces[wanted], opens[wanted]
    faulty = impossible_prices(_inserted(days, rows, opens, lead))[rows + np.arange(len(rows))]
    if faulty.any():
        dates = days.dates[np.unique(days.day_of(rows[faulty]))]
        warn(
            f"The first bar's open is missing or impossible on {list_days(dates)}, so its close "
            "is the first price there."
        )
    rows, opens = rows[~faulty], opens[~faulty]
    return _inserted(days, rows, opens, lead), pieces + np.searchsorted(rows, pieces)


def _carried_overnight(days: TradingDays, opens: np.ndarray) -> bool:
    same = opens[1:] == days.prices[days.last[:-1]]
    return len(same) >= _FEWEST_NIGHTS and same.mean() > _NEARLY_ALL


def _inserted(days: TradingDays, rows: np.ndarray, opens: np.ndarray, lead: int) -> TradingDays:
    return replace(
        days,
        prices=np.insert(days.prices, rows, opens),
        instants=np.insert(days.instants, rows, days.instants[rows] - lead),
        clock=np.insert(days.clock, rows, days.clock[rows] - lead),
        first=days.first + np.searchsorted(rows, days.first),
    )
