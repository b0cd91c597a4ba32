"""Variances that use every price, yet resist the noise that inflates rv at short intervals."""

from math import ceil

import numpy as np

from bayesvol.measures.estimators import daily_sums
from bayesvol.measures.intraday import Intraday
from bayesvol.measures.sampling import percent_log_returns
from bayesvol.measures.trading_time import MINUTE

_GRIDS = 5
# The bandwidth rule of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009).
_PARZEN_CONSTANT = 3.5134
_NOISE_INTERVAL = 2 * MINUTE
_SPARSE_INTERVAL, _SPARSE_GRIDS = 20 * MINUTE, 20
_ROUNDING = 1e-9  # far below a price step, in percent, and far above the error of a running sum


def subsampled(intraday: Intraday, step: int, grids: int = _GRIDS) -> tuple[np.ndarray, np.ndarray]:
    """Average rv, and the number of intervals that hold a price, over evenly shifted grids."""
    rv, filled = np.zeros((2, len(intraday.days.first)))
    for grid in range(grids):
        sampled = intraday.resample(np.timedelta64(step, "ns"), grid * step // grids)
        rv += daily_sums(sampled.values**2, sampled.counts)
        filled += sampled.counts - sampled.empty
    return rv / grids, filled / grids


def two_scale(intraday: Intraday, step: int) -> np.ndarray:
    """Take from subsampled rv the noise that all prices reveal; NaN if they are no finer."""
    slow, filled = subsampled(intraday, step)
    returns, _, counts = _tick_returns(intraday)
    share = filled / np.maximum(counts, 1)
    # Near one, the two scales coincide and their difference is all error.
    share[share > 0.75] = np.nan
    return (slow - share * daily_sums(returns**2, counts)) / (1 - share)


def realized_kernel(intraday: Intraday) -> np.ndarray:
    """Give each day's Parzen kernel on all its prices, at that day's own bandwidth."""
    returns, durations, counts = _tick_returns(intraday)
    sparse_rv, _ = subsampled(intraday, _SPARSE_INTERVAL, _SPARSE_GRIDS)
    trading_time = daily_sums(durations, counts)
    kernel = np.zeros(len(counts))
    for day, ticks in enumerate(np.split(returns, counts.cumsum()[:-1])):
        if sparse_rv[day] > 0 and trading_time[day] > 0:
            stride = round(_NOISE_INTERVAL * len(ticks) / trading_time[day])
            noise_ratio = _noise_variance(ticks, min(max(stride, 1), len(ticks))) / sparse_rv[day]
            bandwidth = ceil(_PARZEN_CONSTANT * noise_ratio**0.4 * len(ticks) ** 0.6)
            kernel[day] = _parzen_sum(ticks, bandwidth)
    return kernel


def _tick_returns(intraday: Intraday) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the return and the time from each price to the next in its piece, and counts a day."""
    days = intraday.days
    inside = np.ones(len(days.prices), dtype=bool)
    inside[intraday.pieces] = False
    returns = percent_log_returns(days.prices[:-1], days.prices[1:])[inside[1:]]
    counts = np.add.reduceat(inside, days.first, dtype=np.int64)
    return returns, np.diff(days.instants)[inside[1:]], counts


def _noise_variance(ticks: np.ndarray, stride: int) -> float:
    """Average half the mean squared non-zero return over the ways to take every stride-th price."""
    path = np.append(0, ticks.cumsum())
    moves = path[stride:] - path[:-stride]
    start = np.arange(len(moves)) % stride
    moved = np.bincount(start, np.abs(moves) > _ROUNDING)
    return float(np.mean(np.bincount(start, moves**2) / (2 * np.maximum(moved, 1))))


def _parzen_sum(ticks: np.ndarray, bandwidth: int) -> float:
    lags = np.arange(1, min(bandwidth, len(ticks) - 1) + 1)
    x = lags / (bandwidth + 1)
    weights = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    autocovariances = [ticks[lag:] @ ticks[:-lag] for lag in lags]
    return float(ticks @ ticks + 2 * weights @ autocovariances)
