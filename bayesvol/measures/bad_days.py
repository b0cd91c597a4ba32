"""Judge which days are fit for a model, and which have no close before them."""

import numpy as np

from bayesvol.common.errors import warn
from bayesvol.data.periods import LONGEST_HOLIDAY
from bayesvol.data.record import list_days
from bayesvol.measures.estimators import FEWEST_RETURNS
from bayesvol.measures.hours import usual
from bayesvol.measures.sampling import IntradayReturns, percent_log_returns
from bayesvol.measures.trading_time import MINUTE, TradingDays

_STUB_SHARE = 1 / 3
_WEEKEND_SHARE = 1 / 2
_MOST_LOST = 0.1
_MOST_EMPTY = 0.1
_EARLY = 30 * MINUTE
_LONGEST_HOLIDAY = np.timedelta64(LONGEST_HOLIDAY, "D")


def short_weekends(days: TradingDays, sampled: IntradayReturns) -> np.ndarray:
    """Mark the Saturdays and Sundays with under half a session."""
    weekend = days.dates.day_of_week.to_numpy() >= 5
    return weekend & (sampled.counts < _WEEKEND_SHARE * usual(sampled.counts))


def stubs(sampled: IntradayReturns, lost: np.ndarray) -> np.ndarray:
    """Mark the days too short to measure; `lost` is each day's share of impossible prices."""
    counts, filled = sampled.counts, sampled.counts - sampled.empty
    variance = _day_sums(sampled.values**2, counts)
    # A day stopped by a circuit breaker is short too, but it is the last one to leave out.
    short = (counts < _STUB_SHARE * usual(counts)) & (variance <= 2 * usual(variance))
    damaged = (lost > _MOST_LOST) & (filled < (1 - _MOST_LOST) * usual(filled))
    return short | damaged | (counts < FEWEST_RETURNS)


def flat_days(sampled: IntradayReturns) -> np.ndarray:
    """Mark the days without two moves in a row, which is when ``bv`` and ``minrv`` are zero.

    On any other day of three returns, ``rv``, ``medrv`` and ``c`` are positive as well.
    """
    moved = sampled.values != 0
    in_a_row = moved & np.roll(moved, 1)
    in_a_row[(sampled.counts.cumsum() - sampled.counts)[sampled.counts > 0]] = False
    return _day_sums(in_a_row, sampled.counts) == 0


def ends_early(days: TradingDays) -> np.ndarray:
    """Mark the days whose last price comes well before the usual close."""
    closes = days.clock[days.last]
    return closes < usual(closes) - _EARLY


def moved_over_long_gap(days: TradingDays) -> np.ndarray:
    """Mark the days that follow a long gap, over which the price moved more than in a day."""
    closes = days.prices[days.last]
    before = np.append(np.nan, closes[:-1])
    usual_move = usual(np.abs(percent_log_returns(before, closes)))
    unseen_move = np.abs(percent_log_returns(before, days.prices[days.first]))
    long = np.append(False, np.diff(days.dates.to_numpy()) > _LONGEST_HOLIDAY)
    return long & (unseen_move >= usual_move)


def warn_of_doubtful_days(days: TradingDays, sampled: IntradayReturns) -> None:
    """Tell of the days that stay in although their measures are in doubt."""
    too_few = sampled.counts < FEWEST_RETURNS
    faults = {
        f"Fewer than {FEWEST_RETURNS} returns on {{}}, so the measures are missing there. "
        "Drop such days before fitting, or add 'stub' to repair=.": too_few,
        "A variance is zero on {}, as the price hardly moved. Drop such days before a model "
        "takes its logarithm, or add 'flat' to repair=.": flat_days(sampled) & ~too_few,
        f"Over {_MOST_EMPTY:.0%} of the intervals hold no price on {{}}. Their zero returns "
        "make false jumps likely. Choose a longer every=, give session=, or drop such days.": (
            sampled.empty > _MOST_EMPTY * sampled.counts
        ),
    }
    for message, doubtful in faults.items():
        if doubtful.any():
            warn(message.format(list_days(days.dates[doubtful], among=len(doubtful))))


def _day_sums(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.bincount(np.repeat(np.arange(len(counts)), counts), values, len(counts))
