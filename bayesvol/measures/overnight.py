"""Carry the variances of trading hours over to the whole day."""

import numpy as np

from bayesvol.measures.windows import over_windows

_VARIANCES = ("rv", "bv", "medrv", "minrv", "c")
SCALED_COLUMNS = (*_VARIANCES, "j", "j_neg", "j_pos")


def hansen_lunde_factor(returns: np.ndarray, rv: np.ndarray, window: int | None) -> np.ndarray:
    """Give var(returns) / mean(rv) for each day, over the days of its window that have both."""
    complete = np.isfinite(returns) & np.isfinite(rv)

    def factor(start: int, stop: int) -> float:
        days = start + np.flatnonzero(complete[start:stop])
        if len(days) < 2 or not rv[days].any():
            return np.nan
        return returns[days].var() / rv[days].mean()

    return over_windows(factor, len(rv), window)


def with_gaps(columns: dict[str, np.ndarray], gaps: np.ndarray) -> dict[str, np.ndarray]:
    """Add the squared gaps to every variance but j, since no test can call one return a jump."""
    return columns | {name: columns[name] + gaps for name in _VARIANCES}


def scaled(columns: dict[str, np.ndarray], factor: np.ndarray) -> dict[str, np.ndarray]:
    columns = columns | {name: columns[name] * factor for name in SCALED_COLUMNS}
    return columns | {"j": columns["j_neg"] + columns["j_pos"]}  # To the last digit.
