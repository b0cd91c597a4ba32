"""Realized variances and quarticities, for all days at once."""

from math import gamma, pi, sqrt

import numpy as np

FEWEST_RETURNS = 3

_MEDRV = pi / (6 - 4 * sqrt(3) + pi)
_MINRV = pi / (pi - 2)
_MEDRQ = 3 * pi / (9 * pi + 72 - 52 * sqrt(3))
_MINRQ = pi / (3 * pi - 8)
_TQ = (2 ** (2 / 3) * gamma(7 / 6) / gamma(1 / 2)) ** -3


def estimate(returns: np.ndarray, counts: np.ndarray) -> dict[str, np.ndarray]:
    """Compute each measure from returns laid end to end, `counts` of them to each day.

    A day with fewer than FEWEST_RETURNS has NaN throughout.
    """
    usable = counts >= FEWEST_RETURNS
    ends = counts.cumsum()[usable]
    m = counts[usable].astype(float)
    # Each day's first and one-past-last position, interleaved as reduceat wants them.
    bounds = np.column_stack([ends - counts[usable], ends])

    def total(terms: np.ndarray, width: int) -> np.ndarray:
        """Sum the terms whose window of `width` returns lies within one day."""
        return np.add.reduceat(terms, (bounds - [0, width - 1]).ravel())[::2]

    # Padding keeps the last day's bound inside the array; it enters no sum.
    padded = np.abs(np.append(returns, np.zeros(3)))
    a, b, c = padded[:-2], padded[1:-1], padded[2:]
    smaller = np.minimum(a, b)
    median = np.maximum(smaller, np.minimum(np.maximum(a, b), c))
    triple = a * b * c
    measures = {
        "rv": total(a**2, 1),
        "bv": pi / 2 * total(a * b, 2),
        "medrv": _MEDRV * m / (m - 2) * total(median**2, 3),
        "minrv": _MINRV * m / (m - 1) * total(smaller**2, 2),
        "medrq": _MEDRQ * m * m / (m - 2) * total((median**2) ** 2, 3),
        "minrq": _MINRQ * m * m / (m - 1) * total((smaller**2) ** 2, 2),
        "tq": _TQ * m * m / (m - 2) * total(triple * np.cbrt(triple), 3),
    }
    table = np.full((len(measures), len(counts)), np.nan)
    table[:, usable] = list(measures.values())
    return dict(zip(measures, table, strict=True))
