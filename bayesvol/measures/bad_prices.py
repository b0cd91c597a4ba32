"""Find prices that no market made.

Size alone cannot tell a fault from a crash. A fault leaves the level in one step and comes back
to it in another, whereas a crash or a split lasts, or is undone gradually.
"""

import numpy as np

from bayesvol.common.errors import warn
from bayesvol.data.record import list_days
from bayesvol.measures.trading_time import TradingDays, rows_after

# The least step in log price that can start each kind of fault.
_SPIKE = np.log(1.05)
_STRETCH = np.log(1.25)
_WHOLE_DAYS = np.log(1.8)
_LIKELY_SPLIT = np.log(1.4)

_TIMES_NEARBY_MOVES = 10
_NEARBY_MOVES = 10
_MOST_SPIKE_PRICES = 3
_MOST_DAYS = 10
_MOST_LEAPS = 20
_LEFT_OVER = 0.15  # the share of a fault's size that real moves at its two ends may add up to


def impossible_prices(days: TradingDays) -> np.ndarray:
    """Mark prices that are not positive and finite, spikes, and stretches off by a factor."""
    bad = ~((days.prices > 0) & (days.prices < np.inf))
    if bad.all():
        return bad
    positive = days.without(bad)
    off_level = np.zeros(len(positive.prices), dtype=bool)
    for start, stop in _faulty_stretches(positive):
        off_level[start:stop] = True
    bad[~bad] = off_level
    return bad


def warn_of_splits(days: TradingDays) -> None:
    """Tell of the largest steps left in the prices, which only the user can judge."""
    rows = _steps_over(days.prices, _LIKELY_SPLIT)
    if rows.size:
        dates = days.dates[np.unique(days.day_of(rows))]
        factor = days.prices[rows[0]] / days.prices[rows[0] - 1]
        warn(
            f"The price changes level in one step on {list_days(dates)}, first by a factor of "
            f"{factor:.3g}. It was kept. If that is a split or a change of unit or "
            "contract, adjust the earlier prices: it would be fitted as a real return."
        )


def _steps_over(prices: np.ndarray, log_size: float) -> np.ndarray:
    factor = np.exp(log_size)
    return rows_after(prices, lambda old, new: (new > factor * old) | (old > factor * new))


def _leaps(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows reached by a step far beyond those around it, and the steps in logs."""
    if not _steps_over(prices, _SPIKE).size:
        return np.empty(0, dtype=int), np.empty(0)
    moves = np.diff(np.log(prices))
    # Without the zeros, a cheap stock's bounce of one tick is seen to be its usual move.
    changes = np.flatnonzero(moves)
    sizes = np.abs(moves[changes])
    large = np.flatnonzero(sizes > _SPIKE)
    padded = np.pad(sizes, _NEARBY_MOVES, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEARBY_MOVES + 1)
    blocks = np.array_split(large, len(large) // 100_000 + 1)
    nearby = np.concatenate([np.median(windows[block], axis=1) for block in blocks])
    rows = changes[large[sizes[large] > np.minimum(_TIMES_NEARBY_MOVES * nearby, _WHOLE_DAYS)]]
    return rows + 1, moves[rows]


def _faulty_stretches(days: TradingDays) -> list[tuple[int, int]]:
    rows, steps = _leaps(days.prices)
    day_before, day_after = days.day_of(rows - 1), days.day_of(rows)
    inside_a_day = day_before == day_after
    stretches: list[tuple[int, int]] = []

    def way_back(out: int) -> int | None:
        """Find the leap that undoes this one soon enough for their size."""
        level = size = 0.0
        for back in range(out, min(out + _MOST_LEAPS, len(rows))):
            level += steps[back]
            size = max(size, abs(level))
            length = day_before[back] - day_after[out] + 1
            if length > _MOST_DAYS:
                break
            if abs(level) < _LEFT_OVER * size:
                brief = rows[back] - rows[out] <= _MOST_SPIKE_PRICES
                partial = length == 1 and (inside_a_day[out] or inside_a_day[back])
                least = _SPIKE if brief else _STRETCH if partial else _WHOLE_DAYS
                return back if abs(steps[out]) > least else None
        return None

    def cuts_off_an_end(leap: int, end_prices: int) -> bool:
        """Judge a leap in the first or last day, where only one side can be seen."""
        least = _STRETCH if end_prices <= _MOST_SPIKE_PRICES else _WHOLE_DAYS
        return bool(abs(steps[leap]) > least and 2 * end_prices < len(days.prices))

    leap = 0
    while leap < len(rows):
        row = rows[leap]
        if day_before[leap] == 0 and cuts_off_an_end(leap, row) and _joins_the_level(days, row):
            stretches.append((0, row))
        elif (back := way_back(leap)) is not None:
            stretches.append((row, rows[back]))
            leap = back
        elif day_after[leap] == len(days.first) - 1 and cuts_off_an_end(
            leap, len(days.prices) - row
        ):
            stretches.append((row, len(days.prices)))
            break
        leap += 1
    return stretches


def _joins_the_level(days: TradingDays, row: int) -> bool:
    """Say whether a step moves towards the median price of the first days."""
    level = np.median(days.prices[: days.last[:_MOST_DAYS][-1] + 1])
    before, after = np.abs(np.log(days.prices[row - 1 : row + 1]) - np.log(level))
    return bool(after < before)
