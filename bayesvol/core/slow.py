"""Weekly and monthly series. A day reads only periods that ended before its own began."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesvol.arguments import choose, whole_number
from bayesvol.errors import InputError

# Weeks run from Sunday to Saturday.
_PERIODS = {"week": "W-SAT", "month": "M"}
_EXACT_TO = 1e-9


def log_ratios(lags: int) -> np.ndarray:
    """The lags' weights are ``exp((w - 1) * these)``, scaled to sum to 1."""
    return np.log1p(-np.arange(lags) / lags)


@cache
def basis(lags: int) -> np.ndarray:
    """Orthonormal columns that span the weights at every ``w``. The first is the last period.

    The weights are so smooth that few columns do, and each costs a product a day.
    """
    weights = np.exp(np.outer(log_ratios(lags), [0, *np.geomspace(0.01, 50 * lags, 500)]))
    later = (weights / weights.sum(axis=0))[1:]
    vectors = np.linalg.svd(later, full_matrices=False)[0]
    rest = np.sqrt(np.cumsum((vectors.T @ later)[::-1] ** 2, axis=0))[::-1]
    return block_diag(1.0, vectors[:, rest.max(axis=1) > _EXACT_TO])


class Slow(NamedTuple):
    """A column whose mean over each of the last ``lags`` periods is known on every day."""

    name: str
    period: str
    lags: int

    @property
    def columns(self) -> list[str]:
        """They hold those means in the `basis`."""
        return [f"{self.name}_{self.period}s_{i}" for i in range(basis(self.lags).shape[1])]

    def _numbers(self, days: pd.Index) -> np.ndarray:
        """Each day's period, counting from 0 those that have a day."""
        if not isinstance(days, pd.DatetimeIndex):
            raise InputError("slow= needs to know the weeks and months. Index the table by date.")
        return pd.factorize(days.to_period(_PERIODS[self.period]))[0]

    def lead(self, days: pd.Index) -> int:
        """How many days only supply lags."""
        return int(np.searchsorted(self._numbers(days), self.lags))

    def lagged(self, values: pd.Series) -> pd.DataFrame:
        """A period with no value yet keeps the one before's."""
        numbers = self._numbers(values.index)
        means = values.groupby(numbers).mean().ffill().to_numpy()
        padded = np.concatenate([np.full(self.lags, np.nan), means])
        places = numbers[:, None] + self.lags - np.arange(1, self.lags + 1)
        return pd.DataFrame(padded[places] @ basis(self.lags), values.index, self.columns)


def checked_slow(option: str, given: Any) -> tuple[Slow, ...]:
    try:
        if isinstance(given, Mapping):
            given = [(name, *each) for name, each in given.items()]
        found = [Slow(*each) for each in given]
    except TypeError:
        found = []
    if not found or not all(isinstance(each.name, str) for each in found):
        raise InputError(
            f'{option}= gives each column its period and lags: {{"nfci": ("week", 52)}}.'
        )
    return tuple(
        Slow(name, choose("period", period, _PERIODS), whole_number("The number of lags", lags, 1))
        for name, period, lags in found
    )


def coming_days(days: pd.Index, count: int) -> pd.DatetimeIndex:
    """The next days on the weekdays that have lately been traded."""
    recent = pd.DatetimeIndex(days[-250:])
    traded = np.bincount(recent.day_of_week, minlength=7) > len(recent) / 25
    ahead = pd.date_range(recent[-1], periods=7 * count + 1)[1:]
    return ahead[traded[ahead.day_of_week]][:count]


def coming_lags(
    slow: Sequence[Slow], seen: pd.DataFrame, coming: pd.DataFrame
) -> dict[str, np.ndarray]:
    """What each of the ``coming`` days reads, if no later value is known than those in it."""
    found: dict[str, np.ndarray] = {}
    for each in slow:
        values = pd.concat([seen[each.name], coming.reindex(columns=[each.name])[each.name]])
        lagged = each.lagged(values).to_numpy()[len(seen) :]
        found |= dict(zip(each.columns, lagged.T, strict=True))
    return found
