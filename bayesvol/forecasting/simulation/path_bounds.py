"""Where a simulated path leaves the region in which its recursion gives a variance.

The fitted days never do, as their likelihood would be zero. Other days can, in two kinds of model.
"""

import numpy as np

from bayesvol.definition.family import Family

_LEAST_VARIANCE = 1e-12
# How much further a regime's variance may get from the day's than it was at the start.
_WIDEST_RATIO = 100


class PathBounds:
    """Holds the state inside that region. ``touched`` marks the paths on which it had to."""

    fault = ""

    def __init__(self, paths: int) -> None:
        self.touched = np.zeros(paths, bool)

    def hold(self, state: np.ndarray, log_variance: np.ndarray) -> None:
        """In place, after a day of that ``log_variance``."""

    def _clip(self, values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> None:
        self.touched |= ((values < low) | (values > high)).any(axis=1)
        np.clip(values, low, high, out=values)


class NonNegative(PathBounds):
    """A step such as CGARCH-X's can take the variance below zero, where it has no root."""

    fault = "the recursion takes the variance below zero, and it is set to zero there"

    def hold(self, state: np.ndarray, log_variance: np.ndarray) -> None:
        self._clip(state[:, :1], _LEAST_VARIANCE, np.inf)


class RegimesTogether(PathBounds):
    """An EGARCH regime takes each shock over its own SD, also while another regime is in use.

    A fall in its variance then enlarges the next shock, until it overflows.
    """

    fault = "the variance of a regime that is out of use runs away, and is held near the others'"

    def __init__(self, state: np.ndarray, regimes: int) -> None:
        super().__init__(len(state))
        self._regimes = regimes
        self._reach = np.ptp(state[:, :regimes], axis=1, keepdims=True) + np.log(_WIDEST_RATIO)

    def hold(self, state: np.ndarray, log_variance: np.ndarray) -> None:
        today = log_variance[:, None]
        self._clip(state[:, : self._regimes], today - self._reach, today + self._reach)


def bounds_for(family: Family, state: np.ndarray) -> PathBounds:
    if family.state == "log" and family.regimes > 1:
        return RegimesTogether(state, family.regimes)
    # A model with an observe of its own may keep anything in its state.
    if family.state != "log" and family.observe is None:
        return NonNegative(len(state))
    return PathBounds(len(state))
