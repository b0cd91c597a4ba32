"""Realized variances and quarticities, for all days at once."""

from collections.abc import Sequence
from math import gamma, pi, sqrt

import numpy as np

from bayesvol.common.errors import InputError

FEWEST_RETURNS = 3
FEWEST_STAGGERED = 5

_MEDRV = pi / (6 - 4 * sqrt(3) + pi)
_MINRV = pi / (pi - 2)
_MEDRQ = 3 * pi / (9 * pi + 72 - 52 * sqrt(3))
_MINRQ = pi / (3 * pi - 8)
_TQ = (2 ** (2 / 3) * gamma(7 / 6) / gamma(1 / 2)) ** -3


def fewest(staggered: bool) -> int:
    """The returns that a day needs to be measured."""
    return FEWEST_STAGGERED if staggered else FEWEST_RETURNS


def estimate(
    returns: np.ndarray, counts: np.ndarray, *, staggered: bool = False, only: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """Compute each measure, or `only` some, from returns laid end to end, `counts` to each day.

    Staggered, bv and tq skip a return between factors. A day with too few has NaN throughout.
    """
    lag = 2 if staggered else 1
    usable = counts >= fewest(staggered)
    ends = counts.cumsum()[usable]
    m = counts[usable].astype(float)
    # Each day's first and one-past-last position, interleaved as reduceat wants them.
    bounds = np.column_stack([ends - counts[usable], ends])

    def total(terms: np.ndarray, width: int) -> np.ndarray:
        """Sum the terms whose window of `width` returns lies within one day."""
        return np.add.reduceat(terms, (bounds - [0, width - 1]).ravel())[::2]

    # Padding keeps the last day's bound inside the array; it enters no sum.
    padded = np.abs(np.append(returns, np.zeros(5)))
    ahead = [padded[shift : shift + len(returns) + 1] for shift in range(5)]
    a, b, c = ahead[:3]
    smaller = np.minimum(a, b)
    median = np.maximum(smaller, np.minimum(np.maximum(a, b), c))

    def tripower() -> np.ndarray:
        triple = a * ahead[lag] * ahead[2 * lag]
        return triple * np.cbrt(triple)

    formulas = {
        "rv": lambda: total(a**2, 1),
        "bv": lambda: pi / 2 * (m / (m - 2) if staggered else 1) * total(a * ahead[lag], lag + 1),
        "medrv": lambda: _MEDRV * m / (m - 2) * total(median**2, 3),
        "minrv": lambda: _MINRV * m / (m - 1) * total(smaller**2, 2),
        "medrq": lambda: _MEDRQ * m * m / (m - 2) * total((median**2) ** 2, 3),
        "minrq": lambda: _MINRQ * m * m / (m - 1) * total((smaller**2) ** 2, 2),
        "tq": lambda: _TQ * m * m / (m - 2 * lag) * total(tripower(), 2 * lag + 1),
    }
    names = list(only or formulas)
    table = np.full((len(names), len(counts)), np.nan)
    table[:, usable] = [formulas[name]() for name in names]
    return dict(zip(names, table, strict=True))


def daily_sums(terms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Sum terms laid end to end, `counts` of them to each day."""
    day = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(day, weights=terms, minlength=len(counts))


def daily_maxima(terms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The largest of each day's terms; NaN on a day with none."""
    maxima = np.full(len(counts), np.nan)
    maxima[counts > 0] = np.maximum.reduceat(terms, (counts.cumsum() - counts)[counts > 0])
    return maxima


def semivariance(returns: np.ndarray, counts: np.ndarray, sign: int) -> np.ndarray:
    """Sum each day's squared returns of the given sign."""
    return daily_sums(np.maximum(sign * returns, 0) ** 2, counts)


def quarticity(returns: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return counts / 3 * daily_sums((returns**2) ** 2, counts)


def require_returns(counts: np.ndarray, every: object, fewest: int = FEWEST_RETURNS) -> None:
    if counts.max(initial=0) < fewest:
        raise InputError(
            f"No day has {fewest} returns at every={every!r}. "
            "Give intraday prices, or choose a shorter interval."
        )
