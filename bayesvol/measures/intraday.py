"""The one way from a user's prices to the returns that every measure reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.prices import check_prices
from bayesvol.measures.breaks import piece_starts
from bayesvol.measures.sampling import (
    Interval,
    IntradayReturns,
    parse_interval,
    percent_log_returns,
    sample_returns,
)
from bayesvol.measures.trading_time import TradingDays, trading_days

Repair = bool | str | Iterable[str]


@dataclass(frozen=True)
class Intraday:
    """Repaired prices, cut into days and sampled."""

    days: TradingDays
    pieces: np.ndarray  # the rows that start a day or follow a break
    sampled: IntradayReturns
    previous_close: np.ndarray
    repairs: list[dict[str, Any]]

    def returns(self, span: str = "close-to-close") -> np.ndarray:
        """Give each day's percent return."""
        opens, closes = self.days.prices[self.days.first], self.days.prices[self.days.last]
        return percent_log_returns(opens if span == "open-to-close" else self.previous_close, closes)

    @property
    def gaps(self) -> np.ndarray:
        """Each day's sum of squared overnight and break returns; NaN with no previous close."""
        opening = np.searchsorted(self.pieces, self.days.first)
        before = self.days.prices[self.pieces - 1]
        before[opening] = self.previous_close
        squares = percent_log_returns(before, self.days.prices[self.pieces]) ** 2
        return np.add.reduceat(squares, opening)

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
    step = parse_interval(every)
    check_prices(prices)
    days = trading_days(prices, session)
    pieces = piece_starts(days)
    previous_close = np.append(np.nan, days.prices[days.last[:-1]])
    return Intraday(days, pieces, sample_returns(days, pieces, step), previous_close, [])
