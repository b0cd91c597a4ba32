"""The one way from a user's prices to the returns that every measure reads."""

import math
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError, warn
from bayesvol.common.records import Json
from bayesvol.data.intraday.bars import bars_of
from bayesvol.data.intraday.prices import as_prices
from bayesvol.data.record import Record, Repair, chosen_rules, list_days
from bayesvol.measures import bad_days
from bayesvol.measures.bad_prices import impossible_prices, warn_of_splits
from bayesvol.measures.breaks import piece_starts
from bayesvol.measures.estimators import FEWEST_RETURNS, daily_sums
from bayesvol.measures.hours import (
    closed_hours,
    daily_pause,
    outside_usual_hours,
    spacing,
    warn_of_extended_hours,
    warn_of_late_prints,
)
from bayesvol.measures.opens import stamping_of, with_opens
from bayesvol.measures.repairs import RULES
from bayesvol.measures.sampling import (
    Interval,
    IntradayReturns,
    end_times,
    parse_interval,
    percent_log_returns,
    sample_returns,
)
from bayesvol.measures.trading_time import DAY, MINUTE, TradingDays, on_clock_of, trading_days

__all__ = ["Intraday", "Repair", "prepare"]


@dataclass(frozen=True)
class Intraday:
    """Repaired prices, cut into days and sampled."""

    days: TradingDays
    pieces: np.ndarray  # the rows that start a day or follow a break
    sampled: IntradayReturns
    previous_close: np.ndarray
    repairs: list[Json]
    step: int
    zone: tzinfo | None

    def stamps(self, instants: np.ndarray) -> pd.DatetimeIndex:
        """Give those instants in the prices' own zone, if they have one."""
        stamps = pd.DatetimeIndex(instants.view("M8[ns]"))
        return stamps if self.zone is None else stamps.tz_localize("UTC").tz_convert(self.zone)

    @property
    def end_instants(self) -> np.ndarray:
        """When each sampled return's interval ends."""
        return end_times(self.days, self.pieces, self.step, self.days.instants)

    @cached_property
    def end_clock(self) -> np.ndarray:
        """The same as ``days.clock`` has it, also where the clock changes during trading."""
        if self.zone is None:
            return end_times(self.days, self.pieces, self.step)
        wall = self.stamps(self.end_instants).tz_localize(None).asi8
        return wall - np.repeat(self.days.dates.asi8, self.sampled.counts)

    def returns(self, span: str = "close-to-close") -> np.ndarray:
        """Give each day's percent return."""
        opens, closes = self.days.prices[self.days.first], self.days.prices[self.days.last]
        return percent_log_returns(
            opens if span == "open-to-close" else self.previous_close, closes
        )

    @property
    def overnight(self) -> np.ndarray:
        """Each day's percent return from the close before to its open."""
        return percent_log_returns(self.previous_close, self.days.prices[self.days.first])

    @property
    def gaps(self) -> np.ndarray:
        """Each day's sum of squared overnight and break returns; NaN with no previous close."""
        opening = np.searchsorted(self.pieces, self.days.first)
        before = self.days.prices[self.pieces - 1]
        before[opening] = self.previous_close
        squares = percent_log_returns(before, self.days.prices[self.pieces]) ** 2
        return np.add.reduceat(squares, opening)

    def each_day(self, values: np.ndarray) -> np.ndarray:
        """Add up a value for each return, by day; NaN on days with too few."""
        counts = self.sampled.counts
        return np.where(counts >= FEWEST_RETURNS, daily_sums(values, counts), np.nan)

    def resample(self, every: Interval, offset: Interval | int = 0) -> IntradayReturns:
        """Sample the same days again, on a grid later by `offset` (an integer is nanoseconds)."""
        shift = int(offset) if isinstance(offset, int | np.integer) else pd.Timedelta(offset).value
        return sample_returns(self.days, self.pieces, parse_interval(every), shift)


def prepare(
    prices: Any,
    every: Interval,
    *,
    session: str | None = None,
    tz: str | None = None,
    repair: Repair = True,
) -> Intraday:
    """Repair the prices, cut them into trading days and sample them."""
    step, rules, record = parse_interval(every), chosen_rules(repair, RULES), Record(RULES)
    prices = as_prices(prices, repair=repair is not False)
    prices = on_clock_of(prices, tz)
    bars = bars_of(prices)
    is_needed = bars.opens is not None or len(bars.volumes)
    stamping = stamping_of(prices.index, bars.width) if is_needed else None
    # Finer bars that end at their stamps lose no return without the open, and published measures
    # of such bars start at the first close.
    if stamping == "end" and bars.width < step and not bars.always_opens:
        bars = bars._replace(opens=None)
    # Bars with opens belong to the day in which they start, and their closes to when they end.
    span = bars.width if bars.opens is not None and stamping else 0
    to_start = pd.Timedelta(bars.width if stamping == "end" else 0)
    if span:
        prices = prices.set_axis(prices.index.as_unit("ns") - to_start)
    days = _cut_into_days(_open_hours(prices, rules, record), session, rules, record, bool(span))
    days = days.later(span)

    all_dates = days.dates
    days, lost = _drop_impossible(days, rules, record)
    special = np.zeros(len(days.first), dtype=bool)
    if session is None and rules & {"outside", "special"}:
        stray, special = outside_usual_hours(days)
        if "outside" in rules:
            record.add("outside", days.dates, days.count(stray))
            days = days.without(stray)

    pieces, closes = piece_starts(days), days
    if bars.opens is not None:
        rows = np.searchsorted(prices.index.as_unit("ns").asi8, days.instants[pieces] - span)
        # An open stands just before its close, so that no interval is empty, unless that would
        # add an interval to bars that may start at their stamps.
        lead = int(stamping is not None or bars.width >= step)
        days, pieces = with_opens(days, pieces, bars.opens[rows], lead, stamping)
    sampled = sample_returns(days, pieces, step)
    if sampled.counts.max() < FEWEST_RETURNS:
        raise InputError(
            f"No day has {FEWEST_RETURNS} returns at every={every!r}. "
            "Give intraday prices, or choose a shorter interval."
        )
    unfit = {
        "special": special | bad_days.short_weekends(days, sampled),
        "stub": bad_days.stubs(sampled, lost),
        "flat": bad_days.flat_days(sampled),
    }
    sparse = _sparse(closes, step, every)
    dropped = _drop_days(days, unfit, rules, record)
    if dropped.all():
        raise InputError(
            sparse
            or "Every day is too short, or its price hardly moves. Check that the column holds "
            "prices, choose another every=, or see the days as they are with repair=False."
        )
    if sparse:
        warn(sparse)

    # A day that is left out still lends its close to the next, if it has one.
    previous_close = np.append(np.nan, days.prices[days.last[:-1]])
    if "gap" in rules:
        cut_short = (lost > 0) | (dropped & unfit["stub"] & ~unfit["special"])
        no_close = np.append(False, (cut_short & bad_days.ends_early(days))[:-1])
        no_close[1:] |= np.diff(all_dates.get_indexer(days.dates)) > 1
        no_close |= bad_days.moved_over_long_gap(days)
        no_close &= ~dropped
        no_close[dropped.argmin()] = False
        record.add("gap", days.dates, no_close.astype(int))
        previous_close[no_close] = days.prices[days.first[no_close]]
    previous_close = np.append(np.nan, previous_close[~dropped][1:])

    made = [dict(row) for row in prices.attrs.get("repairs", [])] + record.report()
    warn_of_splits(days)
    if dropped.any():
        days, pieces = _without_days(days, pieces, dropped)
        sampled = sample_returns(days, pieces, step)
        closes = closes.without(np.repeat(dropped, closes.sizes))
    bad_days.warn_of_doubtful_days(days, sampled)
    volumes = bars.volumes.set_axis(bars.volumes.index - to_start)
    if session is None and not warn_of_extended_hours(closes.later(-span), volumes):
        warn_of_late_prints(closes, bars.width)
    return Intraday(days, pieces, sampled, previous_close, made, step, prices.index.tz)


def _sparse(days: TradingDays, step: int, every: Interval) -> str:
    """What to say if the prices are further apart than the sampling interval."""
    if (apart := spacing(days, 0.5)) < 1.5 * step:
        return ""
    count, unit = (apart / MINUTE, "min") if apart >= MINUTE else (apart * 60 / MINUTE, "s")
    return (
        f"The prices are {count:.3g} {'minutes' if unit == 'min' else 'seconds'} apart, which is "
        f"wider than every={every!r}. Give every='{math.ceil(count)}{unit}' or a multiple of it."
    )


def _open_hours(prices: pd.Series, rules: frozenset[str], record: Record) -> pd.Series:
    if "closed" not in rules or not (closed := closed_hours(prices)).any():
        return prices
    counts = prices.index[closed].tz_localize(None).normalize().value_counts()
    record.add("closed", counts.index, counts)
    return prices[~closed]


def _cut_into_days(
    prices: pd.Series, session: str | None, rules: frozenset[str], record: Record, at_starts: bool
) -> TradingDays:
    days = trading_days(prices, session, at_starts=at_starts)
    if session is None and "midnight" in rules and (cut := daily_pause(days)) is not None:
        days = trading_days(prices, None, cut)
        record.add("midnight", days.dates, days.count((days.clock < 0) | (days.clock >= DAY)))
    return days


def _drop_impossible(
    days: TradingDays, rules: frozenset[str], record: Record
) -> tuple[TradingDays, np.ndarray]:
    """Give the sound prices, and the share that each remaining day lost."""
    if "impossible" not in rules:
        faulty = days.count(~((days.prices > 0) & (days.prices < np.inf)))
        if faulty.any():
            raise InputError(
                f"Prices must be positive and finite, and {faulty.sum():,} are not, on "
                f"{list_days(days.dates[faulty > 0])}. Mend them, or add 'impossible' to repair=."
            )
        return days, np.zeros(len(days.first))
    bad = impossible_prices(days)
    if bad.all():
        raise InputError("No price is positive and finite. Check that the column holds prices.")
    counts = days.count(bad)
    record.add("impossible", days.dates, counts)
    lost = counts / days.sizes
    return days.without(bad), lost[lost < 1]


def _drop_days(
    days: TradingDays, unfit: dict[str, np.ndarray], rules: frozenset[str], record: Record
) -> np.ndarray:
    """Mark the days to leave out, each under the first chosen rule that it breaks."""
    dropped = np.zeros(len(days.first), dtype=bool)
    for rule, marked in unfit.items():
        if rule in rules:
            record.add(rule, days.dates, days.sizes * (marked & ~dropped))
            dropped |= marked
    return dropped


def _without_days(
    days: TradingDays, pieces: np.ndarray, dropped: np.ndarray
) -> tuple[TradingDays, np.ndarray]:
    day = days.day_of(pieces)
    pieces = (pieces - (days.sizes * dropped).cumsum()[day])[~dropped[day]]
    return days.without(np.repeat(dropped, days.sizes)), pieces
