"""Test each return against its day's volatility at that time, after Lee and Mykland (2008)."""

from dataclasses import dataclass

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.measures import estimators
from bayesvol.measures.jumps.ratio import JumpTest
from bayesvol.measures.sampling import IntradayReturns


@dataclass(frozen=True)
class Jumps:
    """The returns that are jumps, and each day's z."""

    rows: np.ndarray  # among all the returns
    days: np.ndarray
    statistic: np.ndarray  # r / (s f)
    variation: np.ndarray  # r² - s²f²
    z: np.ndarray

    def split(self, rv: np.ndarray) -> dict[str, np.ndarray]:
        falls, rises = (
            np.bincount(self.days, self.variation * (sign * self.statistic > 0), len(rv)) * 1.0
            for sign in (-1, 1)
        )
        j = falls + rises
        return {"z": self.z, "c": np.maximum(rv - j, 0), "j": j, "j_neg": falls, "j_pos": rises}


def find(test: JumpTest, sampled: IntradayReturns, pattern: np.ndarray) -> Jumps:
    from scipy import special

    if test.level is None:
        raise InputError("The intraday test needs a level, such as level=0.99.")
    returns, counts = sampled.values, sampled.counts
    filtered = returns / pattern
    measured = estimators.estimate(filtered, counts, staggered=test.staggered, only=[test.robust])
    robust = measured[test.robust]
    m = np.where(np.isnan(robust), np.nan, counts)
    s = np.sqrt(robust / m)
    # The t allows for the error in s: 2 / freedom is the robust variance's own relative variance.
    freedom = 2 * m / (2 + test.excess_variance)
    # The quantile is slow, and most days have the same length.
    _, some, alike = np.unique(m, return_index=True, return_inverse=True)
    q = -special.stdtrit(freedom[some], -np.expm1(np.log(test.level) / m[some]) / 2)[alike]
    sizes = np.abs(filtered)
    rows = np.flatnonzero(sizes > np.repeat(q * s, counts))
    days = np.searchsorted(counts.cumsum(), rows, side="right")
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = filtered[rows] / s[days]
        tails = 2 * special.stdtr(freedom, -estimators.daily_maxima(sizes, counts) / s)
        # The normal score of the day's largest, so that z is read as in the other tests.
        z = special.ndtri_exp(m * np.log1p(-tails))
    return Jumps(rows, days, statistic, returns[rows] ** 2 - (s[days] * pattern[rows]) ** 2, z)
