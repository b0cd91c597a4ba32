"""Tail probabilities of VaR and ES, and the names of their columns."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real

from bayesvol.common.errors import InputError
from bayesvol.common.limits import limited_list

DEFAULT_LEVELS = (0.01, 0.05)


def suffix(level: float) -> str:
    """Return the level as a percentage for a column name: "2.5" for 0.025."""
    return f"{100 * level:.10g}"


def checked_levels(levels: float | Iterable[float]) -> tuple[float, ...]:
    """Return one level or several as a tuple of tail probabilities, in the order given."""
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
    if 0 < value <= 0.5:
        return value
    share = value / 100 if value >= 1 else value
    meant = min(share, 1 - share) if 0 < share < 1 else 0.01
    raise InputError(
        f"A level is a tail probability in (0, 0.5], not {value:g}. "
        f"For the worst {suffix(meant)}% of days, give {meant:.10g}."
    )
