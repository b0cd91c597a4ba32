"""Checks of the arguments that many functions take."""

import math
import secrets
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.common.limits import LENGTHS, check_number, limited_list, shown

_SPELLINGS = {
    "student-t": "t", "studentt": "t", "gaussian": "normal", "skew-t": "skewt", "skewed-t": "skewt",
    "skew_t": "skewt", "ar(1)": "ar1", "ar": "ar1", "sqrt": "volatility",
}  # fmt: skip


def choose(option: str, given: object, choices: Collection[str]) -> str:
    """One of an option's values, in any case."""
    spelling = str(given).lower()
    spelling = spelling if spelling in choices else _SPELLINGS.get(spelling, spelling)
    if spelling not in choices:
        raise InputError(f"{option}={given!r} is unknown. Choose from {', '.join(choices)}.")
    return spelling


def column_names(option: str, given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} must be names of the table's columns. Add them to the table.")
    return tuple(limited_list(option, names, option if option in LENGTHS else "columns"))


def true_or_false(option: str, given: object) -> bool:
    if given not in (True, False):
        raise InputError(f"{option} must be True or False, not {given!r}.")
    return bool(given)


def whole_number(name: str, value: Any, least: int, limit: str | None = None) -> int:
    """``limit`` is its key in `limits.NUMBERS`, where that is not its name."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < least:
        given = shown(int(value)) if is_whole else repr(value)
        raise InputError(f"{name} must be a whole number of at least {least}, not {given}.")
    check_number(name, int(value), limit or name)
    return int(value)


def resolve_seed(seed: object) -> int:
    """The user's seed, or a new one that is recorded so that the run can be repeated."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0)


def check_probability(name: str, value: float) -> None:
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise InputError(f"{name} must lie between 0 and 1, such as 0.95 or 0.01, not {value!r}.")


def check_names(option: str, given: object, names: Collection[str], model: str) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a dict keyed by parameter name, not {given!r}.")
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"{option} names {unknown[0]!r}, which is no parameter of {model}. "
            f"Its parameters are {', '.join(names)}."
        )


def checked_values(
    option: str, values: Any, names: Collection[str], model: str
) -> dict[str, float]:
    """Numbers by parameter name."""
    values = values.to_dict() if hasattr(values, "to_dict") else values
    check_names(option, values, names, model)
    for name, value in values.items():
        number = (
            value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value
        )
        if not isinstance(number, Real) or not math.isfinite(number):
            raise InputError(f"{option} must give {name} a finite number, not {value!r}.")
    return {name: float(values[name]) for name in names if name in values}
