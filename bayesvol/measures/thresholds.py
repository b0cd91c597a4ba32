"""Three rules that take a window's intraday returns to the size above which one is a jump."""

from math import sqrt
from statistics import NormalDist

import numpy as np

# Aït-Sahalia and Jacod's tolerance, their ratio of highest to mean variance, and the share
# dropped for a first estimate of that mean.
_THETA, _ZETA, _ETA = 0.1, 3.0, 0.25


def share_threshold(returns: np.ndarray, share: float) -> float:
    """Give the round(N * share)-th largest absolute return, or the largest if that is the 0th."""
    position = returns.size - max(round(returns.size * share), 1)
    return float(np.partition(np.abs(returns), position, axis=None)[position])


def asj_threshold(returns: np.ndarray, days: int) -> float:
    """Give Aït-Sahalia and Jacod's threshold for the returns of that many days."""
    from scipy.special import chdtrc, chdtri

    # A normal's second moment beyond ±x is the chi-squared tail, on 3 degrees, beyond x².
    variance_kept = 1 - chdtrc(3, NormalDist().inv_cdf(1 - _ETA / 2) ** 2)
    kept = returns[np.abs(returns) <= share_threshold(returns, _ETA)]
    mean_variance = (kept**2).sum() / (days * variance_kept)
    delta = days / returns.size
    tail = _THETA / _ZETA * sqrt(2 * delta / days)
    return sqrt(chdtri(3, tail) * mean_variance * delta / _ZETA)


def normality_threshold(returns: np.ndarray) -> float:
    """Give the largest absolute return left when the rest look most normal.

    Returns are dropped farthest from the mean first, up to half of them. The best count has the
    least sqrt(n) * D, which is the largest asymptotic Kolmogorov-Smirnov p-value.
    """
    from scipy.special import ndtr

    ordered = np.sort(returns, axis=None)
    centred = ordered - ordered.mean()
    # What is left is always a run of the sorted returns: `size` of them from `low`.
    outward = np.argsort(np.abs(centred), kind="stable")
    size = np.arange(1, len(ordered) + 1)
    low = np.count_nonzero(centred < 0) - np.cumsum(centred[outward] < 0)
    high = low + size - 1
    mean = centred[outward].cumsum() / size
    squares = (centred[outward] ** 2).cumsum() - size * mean**2
    deviation = np.sqrt(np.maximum(squares, 0) / np.maximum(size - 1, 1))

    def distance(runs: np.ndarray | int, points: np.ndarray | int) -> np.ndarray:
        """Give sqrt(n) times the gap between the empirical and the normal CDF at the points."""
        n = size[runs]
        normal = ndtr((centred[points] - mean[runs]) / deviation[runs])
        below = np.clip(points - low[runs], 0, n - 1)
        inside = below == points - low[runs]
        return inside * np.sqrt(n) * (np.abs(normal - (below + 0.5) / n) + 0.5 / n)

    # Testing every count would take N² steps. The gap at any one point bounds a count's statistic
    # from below, so each full test's worst point rules out most other counts. The result is exact.
    runs = np.flatnonzero((2 * size >= len(ordered)) & (ordered[high] > ordered[low]))[::-1]
    bounds = np.zeros(len(runs))
    best, least = len(ordered) - 1, np.inf
    while len(runs):
        run = runs[bounds.argmin()]
        gaps = distance(run, low[run] + np.arange(size[run]))
        if gaps.max() < least:
            best, least = run, gaps.max()
        bounds = np.maximum(bounds, distance(runs, low[run] + gaps.argmax()))
        still_open = (bounds < least) & (runs != run)
        runs, bounds = runs[still_open], bounds[still_open]
    return float(max(abs(ordered[low[best]]), abs(ordered[high[best]])))
