"""The levels of VaR and ES, and the names of their columns.

A level above one half is in the upper tail, where a short position loses.
"""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import TypeVar

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.common.limits import limited_list
from bayesvol.common.shapes import ByDay

Figure = TypeVar("Figure", float, np.ndarray)
DEFAULT_LEVELS = (0.01, 0.05)


def suffix(level: float) -> str:
    """Return the level as a percentage for a column name: "2.5" for 0.025."""
    return f"{100 * level:.10g}"


def side(level: float) -> int:
    """The sign by which a return is turned so that the level's tail is the lower one."""
    return -1 if level > 0.5 else 1


def tail_probability(level: float) -> float:
    return min(level, 1 - level)


def is_breach(ret: ByDay, var: ByDay, level: float) -> ByDay:
    return side(level) * ret < side(level) * var


def shortfall(mean: Figure, partial_mean: Figure, level: float) -> Figure:
    """The mean beyond the level's quantile, from ``E[x; x < that quantile]``."""
    return (mean - partial_mean) / (1 - level) if level > 0.5 else partial_mean / level


def beyond(values: np.ndarray, var: float, level: float) -> np.ndarray:
    return values[side(level) * values <= side(level) * var]


def checked_levels(levels: float | Iterable[float]) -> tuple[float, ...]:
    """Return one level or several as a tuple of probabilities, in the order given."""
    given: list[object] = [levels]
    if isinstance(levels, Iterable) and not isinstance(levels, str):
        given = limited_list("levels", levels)
    if not given:
        raise InputError("levels is empty. Give a tail probability, such as 0.01.")
    checked = tuple(_checked_level(level) for level in given)
    if len({suffix(level) for level in checked}) < len(checked):
        raise InputError(f"levels repeats a level: {checked}. Give each once.")
    return checked


def _checked_level(level: object) -> float:
    if isinstance(level, bool) or not isinstance(level, Real):
        raise InputError(f"A level must be a number, such as 0.01, not {level!r}.")
    value = float(level)
    if 0 < value < 1:
        return value
    share = value / 100 if value >= 1 else value
    meant = min(share, 1 - share) if 0 < share < 1 else 0.01
    raise InputError(
        f"A level is a probability between 0 and 1, not {value:g}. For the worst "
        f"{suffix(meant)}% of days, give {meant:.10g}, or {1 - meant:.10g} for a short position."
    )
