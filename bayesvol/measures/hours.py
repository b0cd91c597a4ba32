"""Learn a market's usual hours from its prices, and tell of trading beyond them."""

import numpy as np
import pandas as pd

from bayesvol.common.errors import warn
from bayesvol.data.record import list_days
from bayesvol.measures.trading_time import DAY, MINUTE, TradingDays

_NEARBY_DAYS = 41
_SLOT = 5 * MINUTE
_SHORTEST_PAUSE = 30 * MINUTE
_SHORTEST_RUN = 10 * MINUTE
_BEFORE_THE_OPEN = 5 * MINUTE
_AFTER_THE_CLOSE = 15 * MINUTE  # leaves room for a closing auction
_CLOSED = np.timedelta64(8, "h")
_QUARTER_HOUR, _HALF_HOUR = 15 * MINUTE, 30 * MINUTE
# In half hours: a regular session; the most for a market that shuts; the least that are thin.
_REGULAR_SLOTS, _MOST_SLOTS, _FEWEST_THIN = 13, 40, 3
_THIN = 0.45
# How many times the volume is higher in the session than outside it, and than just outside it.
_BUSIER, _LEAP = 5, 3
_SHORTEST_SESSION = 150 * MINUTE


def usual(values: np.ndarray, quantile: float = 0.5) -> np.ndarray:
    """Give for each day a quantile of the days around it, since markets change their hours."""
    window = pd.Series(values, dtype=float).rolling(_NEARBY_DAYS, center=True, min_periods=1)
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
    outside = (ends < opens[day] - _BEFORE_THE_OPEN) | (starts > closes[day] + _AFTER_THE_CLOSE)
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


def warn_of_extended_hours(days: TradingDays, volumes: pd.Series) -> bool:
    """Say whether there are any. Volume shows them best, since thin prices may still be lively."""
    if (hours := _hours_of_volume(volumes) or _hours_of_moves(days)) is None:
        return False
    opens, closes = map(_written, hours)
    warn(
        f"Trading is thin before {opens} or after {closes}, so extended hours seem to be "
        "included. They count in rv, and ret runs between their last prices. For the regular "
        f"hours give session=, as in session='{opens}-{closes}'."
    )
    return True


def warn_of_late_prints(days: TradingDays, width: int) -> None:
    """Tell of prices that trail a round close by a few minutes, and so add a short return."""
    ends = days.clock[days.last]
    near = ends[ends % _QUARTER_HOUR < _SLOT]
    if 2 * len(near) <= len(ends) or width >= _SLOT:
        return
    # Each day is set against the closes around it, since markets change their hours.
    rounded = pd.Series(ends - ends % _QUARTER_HOUR)
    closes = rounded.rolling(_NEARBY_DAYS, center=True, min_periods=1).quantile(0.5, "lower")
    after = ends - closes.to_numpy(np.int64)
    is_round = pd.Series(after).rolling(_NEARBY_DAYS, center=True, min_periods=1).median() < _SLOT
    if not (late := (after > 0) & (after < _AFTER_THE_CLOSE) & is_round.to_numpy()).any():
        return
    opens = int(np.median(days.clock[days.first][late])) // _SLOT * _SLOT
    hours = _written(opens), _written(int(closes[late].mode()[0]))
    warn(
        f"Prices trail the close at {hours[1]} by a few minutes on "
        f"{list_days(days.dates[late], among=len(late))}. They add a short return, which counts in "
        f"the measures and the jump test. To leave them out, give session='{'-'.join(hours)}'."
    )


def _written(clock: int) -> str:
    hour, minute = divmod((clock if clock == DAY else clock % DAY) // MINUTE, 60)
    return f"{hour:02}:{minute:02}"


def _hours_of_moves(days: TradingDays) -> tuple[int, int] | None:
    """A regular session is at its busiest at its ends, so quiet ends lie outside it."""
    start = days.first[-_NEARBY_DAYS:][0]
    rows = np.arange(start, len(days.prices), 1 + (len(days.prices) - start) // 200_000)
    day, slots = days.day_of(rows), days.clock[rows] % DAY // _HALF_HOUR
    moves = pd.Series(np.abs(np.diff(np.log(days.prices[rows]))) * (day[1:] == day[:-1]))
    paths = moves.groupby([slots[1:], day[1:]]).sum().groupby(level=0)
    activity = paths.median()[2 * paths.size() > day[-1] - day[0] + 1]
    if not _FEWEST_THIN < len(activity) <= _MOST_SLOTS:
        return None
    busy = activity.index[activity > _THIN * activity.nlargest(_REGULAR_SLOTS).median()]
    if not len(busy):
        return None
    thin = np.sum((activity.index < busy[0]) | (activity.index > busy[-1]))
    return (busy[0] * _HALF_HOUR, (busy[-1] + 1) * _HALF_HOUR) if thin >= _FEWEST_THIN else None


def _hours_of_volume(volumes: pd.Series) -> tuple[int, int] | None:
    """``volumes`` are stamped at the start of their bars."""
    if volumes.empty:
        return None
    dates, clock = np.divmod(volumes.index.as_unit("ns").asi8, DAY)
    slots = volumes.groupby([clock // _SLOT * _SLOT, dates]).sum().groupby(level=0)
    typical = slots.median()[2 * slots.size() > len(np.unique(dates))]
    times = typical.index.to_numpy()
    if len(times) < 4 or not typical.any():
        return None
    # Start after the longest pause, which need not be at midnight.
    waits = np.diff(times, append=times[0] + DAY)
    if waits.max() < DAY - _MOST_SLOTS * _HALF_HOUR:
        return None
    order = np.roll(np.arange(len(times)), -1 - waits.argmax())
    times, width = times[order], int(np.median(waits))
    levels = np.log(typical.to_numpy()[order] + typical.max() / 1e4)
    first, stop = _highest_stretch(levels)
    outside = np.r_[levels[:first], levels[stop:]]
    leaps = [levels[first] - levels[first - 1]] if first else []
    leaps += [levels[stop - 1] - levels[stop]] if stop < len(levels) else []
    opens, closes = int(times[first]), int(times[stop - 1]) + width
    if (
        len(outside) * width < _HALF_HOUR
        or (closes - opens) % DAY < _SHORTEST_SESSION
        or np.median(levels[first:stop]) - np.median(outside) < np.log(_BUSIER)
        or max(leaps) < np.log(_LEAP)
    ):
        return None
    # A closing auction's volume falls in the bar that follows the close.
    return opens, closes - _SLOT if closes % _HALF_HOUR == _SLOT else closes


def _highest_stretch(levels: np.ndarray) -> tuple[int, int]:
    """The stretch that one higher level fits best, by least squares."""
    count, sums = len(levels), np.append(0, np.cumsum(levels - levels.mean()))
    first, stop = np.triu_indices(count + 1, 1)
    sizes = stop - first
    scores = (sums[stop] - sums[first]) / np.sqrt(np.maximum(sizes * (count - sizes), 1))
    return int(first[scores.argmax()]), int(stop[scores.argmax()])
