"""Simulated one-minute prices of an equity index."""

import numpy as np
import pandas as pd

from bayesvol.common.arguments import whole_number

_FIRST_DAY = np.datetime64("2015-01-05")
_OPEN = np.timedelta64(9 * 60 + 30, "m")
_MINUTES = 390

_MEAN_VARIANCE = 0.75  # percent squared a day, in trading hours and without jumps
_PERSISTENCE = 0.97
_LOG_VARIANCE_SD = 0.75
_LEVERAGE = -0.6  # correlation of a day's return with the next shock to log variance
_PASSING_SD = 0.2  # the part of log variance that lasts one day
_OVERNIGHT_SHARE = 0.2
_JUMP_CHANCE = 0.15
_JUMP_SIZES = (0.5, 1.1)  # in the day's standard deviations


def simulate_prices(days: int = 1000, *, seed: int | None = 0) -> pd.Series:
    """Simulate one-minute prices of an equity index, 09:30 to 16:00 on weekdays.

    They have persistent stochastic volatility, leverage, a U-shaped intraday pattern,
    overnight returns and jumps. Daily returns have a standard deviation near 1%.

    Parameters
    ----------
    days : int, default 1000
        The number of trading days, from 2015-01-05.
    seed : int or None, default 0
        The same seed and number of days give the same prices; None gives fresh ones.

    Returns
    -------
    pandas.Series
        391 prices a day, starting at 100, on a ``DatetimeIndex`` named ``time``.
    """
    days = whole_number("days", days, 1, "simulated days")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    # In units of the day's standard deviation; column 0 is the night before.
    returns = rng.standard_normal((days, 1 + _MINUTES))
    returns *= np.sqrt(np.r_[_OVERNIGHT_SHARE, _intraday_shares()])
    shocks = returns.sum(axis=1) / np.sqrt(1 + _OVERNIGHT_SHARE)
    volatility = np.sqrt(_daily_variances(shocks, rng))

    jump_days = np.flatnonzero(rng.random(days) < _JUMP_CHANCE)
    count = len(jump_days)
    jumps = rng.choice([-1, 1], count) * rng.uniform(*_JUMP_SIZES, count)
    returns[jump_days, rng.integers(1, 1 + _MINUTES, count)] += jumps

    returns *= volatility[:, None]
    returns[0, 0] = 0.0
    dates = np.busday_offset(_FIRST_DAY, np.arange(days))
    stamps = dates[:, None] + _OPEN + np.arange(1 + _MINUTES).astype("timedelta64[m]")
    index = pd.DatetimeIndex(stamps.ravel().astype("datetime64[ns]"), name="time")
    return pd.Series(100 * np.exp(returns.cumsum() / 100), index=index, name="close")


def _intraday_shares() -> np.ndarray:
    """Each minute's share of the day's variance: most at the open, least around noon."""
    elapsed = (np.arange(_MINUTES) + 0.5) / _MINUTES
    volatility = 1 + 0.8 * np.exp(-8 * elapsed) + 0.45 * np.exp(-8 * (1 - elapsed))
    return volatility**2 / (volatility**2).sum()


def _daily_variances(shocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a stationary log-AR(1) that each day's standardised return feeds a day later."""
    days = len(shocks)
    news = _LEVERAGE * shocks + np.sqrt(1 - _LEVERAGE**2) * rng.standard_normal(days)
    news *= _LOG_VARIANCE_SD * np.sqrt(1 - _PERSISTENCE**2)
    level = np.empty(days)
    level[0] = _LOG_VARIANCE_SD * rng.standard_normal()
    for day in range(1, days):
        level[day] = _PERSISTENCE * level[day - 1] + news[day - 1]
    level += _PASSING_SD * rng.standard_normal(days)
    return _MEAN_VARIANCE * np.exp(level - (_LOG_VARIANCE_SD**2 + _PASSING_SD**2) / 2)
