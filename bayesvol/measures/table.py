"""From intraday prices to the daily table."""

import numpy as np
import pandas as pd

from bayesvol.data.prices import check_prices
from bayesvol.errors import InputError, warn
from bayesvol.measures.estimators import FEWEST_RETURNS, estimate
from bayesvol.measures.jumps import JumpTest
from bayesvol.measures.sampling import (
    Interval,
    IntradayReturns,
    parse_interval,
    percent_log_returns,
    sample_returns,
)
from bayesvol.measures.trading_time import TradingDays, trading_days

_COLUMNS = ["ret", "rv", "bv", "medrv", "minrv", "medrq", "tq", "z", "c", "j", "n"]
_RETURNS = ("close-to-close", "open-to-close")
_MOST_EMPTY = 0.1


def realized_measures(
    prices: pd.Series,
    every: Interval = "5min",
    *,
    session: str | None = None,
    robust: str = "medrv",
    level: float | None = 0.99,
    theta: float | None = None,
    returns: str = "close-to-close",
) -> pd.DataFrame:
    """Compute each trading day's return, realized measures and jump test.

    Parameters
    ----------
    prices : pandas.Series
        Bars or ticks, oldest first, on a ``DatetimeIndex`` in the exchange's time.
    every : str or timedelta, default "5min"
        The sampling interval. Returns overnight and over a scheduled break are left out.
    session : str, optional
        The hours to keep, ends included, such as ``"09:30-16:00"``. A session over midnight,
        such as ``"18:00-17:00"``, has the date on which it ends. By default, the calendar day.
    robust : {"medrv", "bv", "minrv"}, default "medrv"
        The jump-robust variance that the test sets against ``rv``.
    level : float or None, default 0.99
        The level of the jump test. With None, any excess of ``rv`` counts as a jump.
    theta : float, optional
        The test's variance constant; by default 0.96, 0.609 or 1.81, to suit `robust`.
    returns : {"close-to-close", "open-to-close"}, default "close-to-close"
        The span of ``ret``. Close to close, it is missing on the first day.

    Returns
    -------
    pandas.DataFrame
        A row a day, indexed by ``date``: the log return ``ret`` in percent; the variances
        ``rv``, ``bv``, ``medrv`` and ``minrv`` in percent squared; the quarticities ``medrq``
        and ``tq``; the jump statistic ``z``; the continuous and jump parts ``c`` and ``j``;
        and ``n``, the number of intraday returns.

    Raises
    ------
    InputError
        If a price or an option is faulty, or no day has three returns.

    Warns
    -----
    DataWarning
        If some days have too few returns, many intervals with no price, or no variance.
    """
    step = parse_interval(every)
    test = JumpTest(robust, level, theta)
    if returns not in _RETURNS:
        raise InputError(f"Unknown returns={returns!r}. Choose one of {list(_RETURNS)}.")
    check_prices(prices)

    days = trading_days(prices, session)
    sampled = sample_returns(days, step)
    if sampled.counts.max() < FEWEST_RETURNS:
        raise InputError(
            f"No day has {FEWEST_RETURNS} returns at every={every!r}. "
            "Give intraday prices, or choose a shorter interval."
        )
    measures = estimate(sampled.values, sampled.counts)
    columns = {
        "ret": _daily_returns(days, returns),
        **measures,
        **test.split(measures, sampled.counts),
        "n": sampled.counts,
    }
    table = pd.DataFrame({name: columns[name] for name in _COLUMNS}, index=days.dates)
    _warn_of_doubtful_days(table, sampled)
    return table


def _daily_returns(days: TradingDays, span: str) -> np.ndarray:
    closes = days.prices[days.last]
    before = days.prices[days.first] if span == "open-to-close" else np.append(np.nan, closes[:-1])
    return percent_log_returns(before, closes)


def _warn_of_doubtful_days(table: pd.DataFrame, sampled: IntradayReturns) -> None:
    doubts = [
        (
            sampled.counts < FEWEST_RETURNS,
            f"Fewer than {FEWEST_RETURNS} returns on {{}}, so the measures are missing there. "
            "Drop such days before fitting.",
        ),
        (
            sampled.empty > _MOST_EMPTY * sampled.counts,
            f"Over {_MOST_EMPTY:.0%} of the intervals hold no price on {{}}. Their zero returns "
            "make false jumps likely. Choose a longer every=, give session=, or drop such days.",
        ),
        (
            table["c"].to_numpy() == 0,
            "The continuous variance is zero on {}, as the price hardly moved. Drop such days "
            "before fitting a model that takes its logarithm.",
        ),
    ]
    for doubtful, message in doubts:
        if doubtful.any():
            dates = table.index[doubtful]
            listed = ", ".join(dates[:3].strftime("%Y-%m-%d")) + (", ..." if len(dates) > 3 else "")
            warn(message.format(f"{len(dates):,} of {len(table):,} days ({listed})"))
