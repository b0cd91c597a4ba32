"""Numbers and names as cells, and a result's columns under headings in words."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvol.common import latex, tables
from bayesvol.reporting.tables.panel import Column
from bayesvol.reporting.tables.widths import width, within

Format = Callable[[Sequence[float], int], list[str]]
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")
_LARGE, _LEAST_POWER, _MOST_ADDED = 1e7, -4, 6
_SERIES = {"ret": "returns", "rv": "RV", "c": "C", "j": "J", "bv": "BV", "rk": "RK", "rq": "RQ"}


def signed(shown: str) -> str:
    """A number gets a true minus sign and its power of ten."""
    if not (number := _NUMBER.fullmatch(shown)):
        return latex.text(shown)
    digits, power = number.groups()
    if power:
        return f"${digits} \\times 10^{{{int(power)}}}$"
    return f"${digits}$" if digits.startswith("-") else digits


def fixed(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else r"$\infty$" if value > 0 else r"$-\infty$"
    return signed(f"{value + 0.0:.{decimals}{'f' if abs(value) < 100 * _LARGE else 'e'}}")


def each_alone(values: Sequence[float], digits: int) -> list[str]:
    """Figures of unlike sizes, each to its own significant digits."""
    return [figures([value], digits)[0] for value in values]


def figures(values: Sequence[float], digits: int) -> list[str]:
    """With the same decimals, so that the points line up; what those would hide has a power."""
    powers = [math.floor(math.log10(abs(x))) for x in values if 0 < abs(x) < _LARGE]
    power = math.floor(np.median(powers)) if powers else digits - 1
    usual, fewest = digits - 1 - power, min(digits, 2)
    # The smallest keeps two digits, if that is not far from the usual decimals.
    decimals = max(usual, min(fewest - 1 - min(powers, default=1), usual + 2), 0)
    least = 10.0 ** (fewest - 1 - decimals) if power >= _LEAST_POWER else math.inf
    return [
        signed(f"{x:.{digits - 1}e}")
        if math.isfinite(x) and x and not least <= abs(x) < _LARGE
        else fixed(x, decimals)
        for x in values
    ]


def apart(values: Sequence[float], digits: int) -> list[str]:
    """With as many more digits as it takes to print different values differently."""
    count = len(set(figures(values, digits + _MOST_ADDED)))
    tried = (figures(values, digits + added) for added in range(_MOST_ADDED + 1))
    return next(cells for cells in tried if len(set(cells)) >= count)


def places(decimals: int) -> Format:
    """At the usual three digits; each digit more is a decimal more."""
    return lambda values, digits: [fixed(x, decimals + max(digits - 3, 0)) for x in values]


def counts(values: Sequence[float], digits: int) -> list[str]:
    return [fixed(x, 0 if float(x).is_integer() else 1) for x in values]


def probabilities(values: Sequence[float], digits: int) -> list[str]:
    """None is printed as zero."""
    least = 10.0**-digits
    return [f"${{<}}{least:.{digits}f}$" if 0 <= x < least else fixed(x, digits) for x in values]


def bold(cell: str) -> str:
    return rf"$\mathbf{{{cell.strip('$')}}}$"


def with_best(cells: Sequence[str], values: Sequence[float], sign: int = 1) -> list[str]:
    """The lowest of ``sign * values`` in bold, if it has a rival."""
    known = [sign * x for x in values if not math.isnan(x)]
    best = min(known) if len(known) > 1 else math.nan
    return [bold(cell) if sign * x == best else cell for cell, x in zip(cells, values, strict=True)]


def series_words(names: object) -> str:
    """Such as "returns, RV (2)" for "ret, rv (2)"."""
    spaced = re.sub(r"\b(log|sqrt)_", r"\1 ", str(names))
    return re.sub(r"(?<![^ .,])\w+(?![^ ,])", lambda x: _SERIES.get(x[0], x[0]), spaced)


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def symbol_cell(name: str, symbol: str) -> str:
    """The name in words, if the symbol is no more than that or is too long for a line."""
    if symbol.startswith(r"\mathrm") or width(symbol) > 110 or not symbol.isascii():
        from bayesvol.reporting.words import in_words

        return within(in_words(name))
    return f"${symbol}$"


def parameter_cells(names: Iterable[object]) -> list[str]:
    """Where the model is not known, a symbol is what the name spells."""
    # This imports PyMC, which other tables should not wait for.
    from bayesvol.definition.typesetting import symbols

    listed = [*map(str, names)]
    known = symbols(listed, ())
    return [symbol_cell(name, known[name]) for name in listed]


class Field(NamedTuple):
    """How one column of a result is shown. ``best`` is 1 to mark its lowest, -1 its highest."""

    heading: str
    format: Format = figures
    group: str = ""
    best: int = 0


def is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "fiu"


def floats(values: pd.Series) -> list[float]:
    return [*values.to_numpy(float, na_value=np.nan)]


def _text(value: object, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    shown = "" if value is None or value is pd.NA else tables.cell_text(value, digits)
    return signed(shown) if _NUMBER.fullmatch(shown) else within(shown, 80)


def columns_of(table: pd.DataFrame, fields: Mapping[str, Field], digits: int) -> list[Column]:
    """In the table's own order. A column that the user added keeps its name."""
    columns = []
    for name, values in table.infer_objects().items():
        field = fields.get(str(name))
        if field and values.isna().all() and table.notna().any(axis=None):
            continue
        if field and is_numeric(values):
            cells = field.format(floats(values), digits)
            cells = with_best(cells, floats(values), field.best) if field.best else cells
        else:
            cells = [_text(value, digits) for value in values]
        field = field or Field(within(name, 70, heading=True))
        columns.append(
            Column(field.heading, cells, field.group, "r" if is_numeric(values) else "l")
        )
    return columns


def stubs_of(table: pd.DataFrame) -> list[Column]:
    stubs, most = [], 220 // (1 + table.index.nlevels)
    for level, name in enumerate(table.index.names):
        keys = table.index.get_level_values(level)
        cells = [within(f"{x:g}" if isinstance(x, float) else x, most) for x in keys]
        heading = within(capital(str(name or "")), most)
        stubs.append(
            Column(heading, parameter_cells(keys) if name == "parameter" else cells, "", "l")
        )
    return stubs


def named_rows(table: pd.DataFrame, words: Mapping[str, str]) -> list[Column]:
    return [Column("", [words.get(name) or within(name) for name in table.index], "", "l")]


def has(table: pd.DataFrame, index: Sequence[str | None], columns: Iterable[str]) -> bool:
    """Whether the rows are named so, and any of these columns is left."""
    return list(table.index.names) == list(index) and any(name in table for name in columns)


def shared(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, object]:
    """Take out a column that is the same in all rows, for a note to give."""
    if name in table and table.shape[1] > 1 and table[name].nunique(dropna=False) == 1:
        return table.drop(columns=name), table[name].iloc[0]
    return table, None
