"""Weekly and monthly series. A day reads only periods that ended before its own began."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesvol.common.arguments import choose, whole_number
from bayesvol.common.errors import InputError
from bayesvol.data.record import day_name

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
    """A column whose mean over each of the last ``lags`` periods is known on every day.

    With the ``transform`` "log", a period's value is the logarithm of its mean.
    """

    name: str
    period: str
    lags: int
    transform: str = ""

    @property
    def as_given(self) -> tuple[str | int, ...]:
        """As a user writes it, and as saved fits and the keys of stored jobs hold it."""
        return tuple(self) if self.transform else self[:3]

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

    def by_period(self, values: pd.Series) -> np.ndarray:
        """Each period's value. One that has none yet keeps the one before's."""
        numbers = self._numbers(values.index)
        means = values.groupby(numbers).mean().ffill().to_numpy()
        if not self.transform:
            return means
        if (undefined := means[numbers] <= 0).any():
            raise InputError(
                f"The mean of {self.name!r} is not above zero in the {self.period} of "
                f"{day_name(values.index[undefined][0])}, so it has no logarithm. Mend those days, "
                f"or read it in levels: slow={{{self.name!r}: {self[1:3]}}}."
            )
        return np.log(means)

    def lagged(self, values: pd.Series) -> pd.DataFrame:
        """What each day reads."""
        padded = np.concatenate([np.full(self.lags, np.nan), self.by_period(values)])
        places = self._numbers(values.index)[:, None] + self.lags - np.arange(1, self.lags + 1)
        return pd.DataFrame(padded[places] @ basis(self.lags), values.index, self.columns)

    def held(self, values: pd.Series) -> dict[str, float]:
        """What a forecast reads once the last period's value has filled every lag."""
        read = self.by_period(values)[-1] * basis(self.lags).sum(axis=0)
        return dict(zip(self.columns, read, strict=True))


def checked_slow(option: str, given: Any) -> tuple[Slow, ...]:
    try:
        if isinstance(given, Mapping):
            given = [(name, *each) for name, each in given.items()]
        found = [Slow(*each) for each in given]
    except TypeError:
        found = []
    if not found or not all(isinstance(each.name, str) for each in found):
        raise InputError(
            f"{option}= gives each column its period and lags, and for a variance its transform: "
            '{"nfci": ("week", 52), "rv": ("month", 12, "log")}.'
        )
    return tuple(
        Slow(
            name,
            choose("period", period, _PERIODS),
            whole_number("The number of lags in slow", lags, 1, "slow"),
            "" if transform in ("", None) else choose("transform", transform, ["log"]),
        )
        for name, period, lags, transform in found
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
