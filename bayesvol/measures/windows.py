"""The days from which each day's factor or threshold is estimated."""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.common.limits import check_number

_SHORTEST = 5


def check_window(window: int | None) -> None:
    if window is not None and not (isinstance(window, Integral) and window >= _SHORTEST):
        raise InputError(
            f"window must be a whole number of days from {_SHORTEST} up, or None for the whole "
            f"sample, not {window!r}."
        )
    if window is not None:
        check_number("window", int(window), "window")


def over_windows(
    statistic: Callable[[int, int], float], days: int, window: int | None
) -> np.ndarray:
    """Give each day `statistic(start, stop)` of the `window` days before it, or of all days."""
    if window is None:
        return np.full(days, statistic(0, days))
    if days <= window:
        raise InputError(
            f"window={window} needs more than {window} days, and the prices have {days}. Choose a "
            "shorter window, or window=None for the whole sample, which looks ahead."
        )
    values = np.full(days, np.nan)
    values[window:] = [statistic(day - window, day) for day in range(window, days)]
    return values
