"""A file as named columns, whatever its format. Nothing here knows what the columns mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError
from bayesvol.data import cells
from bayesvol.data.files.layout import Row
from bayesvol.data.names import plain

Columns = dict[int, pa.ChunkedArray]
HEAD_ROWS = 1000


@dataclass(frozen=True)
class FileOptions:
    """The user's answers to what a file leaves open."""

    time: Any = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal= is '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst= is True or False, not {self.dayfirst!r}.")


@dataclass
class Table:
    """The first rows as text, and a way to load whole columns by position."""

    name: str
    names: list[str]
    head: list[Row]
    load: Callable[[list[int]], Columns]
    symbols: list[str] | None = None
    named: bool = True
    separator: str | None = None
    preamble: list[Row] = field(default_factory=list)
    line_of: Callable[[str], int | None] = lambda cell: None
    ends_midline: bool = False

    def sample(self, column: int, size: int = 200) -> list[str]:
        """The first values of a column that are not missing."""
        found = (row[column] for row in self.head if column < len(row))
        return [cell for cell in found if not cells.is_missing(cell)][:size]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        sample = self.sample(column, 40)
        return bool(sample) and 2 * sum(bool(test(cell)) for cell in sample) >= len(sample)

    def find(self, name: object, option: str, among: list[int] | None = None) -> int:
        """The position of the column that the user named in `option`."""
        among = list(range(len(self.names))) if among is None else among
        found = [i for i in among if self.names[i] == str(name)] or [
            i for i in among if plain(self.names[i]) == plain(name)
        ]
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named {name!r}. Rename one.")
        if not found:
            raise InputError(
                f"{self.name} has no column {name!r}. For {option}, choose one of "
                f"{self.listed(among)}."
            )
        return found[0]

    def listed(self, among: list[int]) -> str:
        return listed([self.names[i] for i in among])

    def fault(self, column: int, cell: object, advice: str) -> InputError:
        line = self.line_of(str(cell))
        where = self.name if line is None else f"Line {line} of {self.name}"
        return InputError(
            f"{where} has {str(cell)[:60]!r} in column {self.names[column][:60]!r}. {advice}"
        )


def listed(names: list[str], most: int = 20) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{[name[:60] for name in names[:most]]}{more}"


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def as_arrow(values: pd.Series) -> pa.ChunkedArray:
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = pa.array([None if pd.isna(v) is True else str(v) for v in values], pa.string())
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
