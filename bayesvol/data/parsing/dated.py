"""Find the columns that date a table, and load the rows that they date."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.common.errors import InputError, warn
from bayesvol.data import cells
from bayesvol.data.files.table import Columns, FileOptions, Table, is_text
from bayesvol.data.names import role, says_utc
from bayesvol.data.parsing.dates import UnsettledOrderError, as_months, parse_clock
from bayesvol.data.parsing.stamps import is_numeric_stamp, iso_stamps, parse_stamps
from bayesvol.data.parsing.zones import Stamps

Part = TypeVar("Part")


class Dated(NamedTuple):
    """Rows of data. `kept` says which of the table's rows they are, if not all."""

    stamps: Stamps
    columns: Columns
    kept: np.ndarray | None
    dayfirst: bool | None


def stamp_columns(table: Table, chosen: object) -> list[int]:
    """No column, one of stamps, or one of dates and one of times."""
    if chosen is not None:
        names = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
        if len(names) not in (1, 2):
            raise InputError("time= names one column, or two: the date and the time of day.")
        return [table.find(name, "time=") for name in names]
    every = range(len(table.names))
    named = [i for i in every if role(table.names[i]) in ("date", "time")]
    clocks = [i for i in every if _holds_clocks(table, i)]
    written = [i for i in every if i not in clocks and table.mostly(i, cells.is_date)]
    numbers = [i for i in named if table.mostly(i, lambda cell: _is_number_above(cell, 1e4))]
    numbers.sort(key=lambda i: (not table.mostly(i, is_numeric_stamp), role(table.names[i])))
    unnamed = [i for i in every if not table.named or (i == 0 and not role(table.names[i]))]
    dates = (
        [i for i in written if i in named]
        + [i for i in numbers if i not in clocks and table.mostly(i, is_numeric_stamp)]
        + written
        + [i for i in numbers if i not in clocks]
    ) or _unnamed_stamps(table, unnamed)
    # A letter may be a ticker, so t counts only if it holds epochs. A volume may look like them.
    lettered = [
        i for i in every if table.names[i].lower() == "t" and table.mostly(i, is_numeric_stamp)
    ]
    if lettered and not (written or numbers):
        dates = sorted(lettered, key=lambda i: table.names[i] != "t")
    if not dates:
        return [i for i in named if role(table.names[i]) == "date"][:1]
    date = dates[0]
    timed = [i for i in dates if table.mostly(i, _has_time_of_day)]
    if date in timed:
        return [date]
    if clocks:
        return [date, min(clocks, key=lambda i: (i not in named, says_utc(table.names[i]), i))]
    if timed and timed[0] in named:
        return timed[:1]
    digits = [i for i in named if i != date and role(table.names[i]) == "time"]
    if not table.named and date + 1 in every and _repeats(table, date):
        digits = [date + 1]
    return [date, *[i for i in digits if table.mostly(i, _could_be_clock)][:1]]


def _unnamed_stamps(table: Table, unnamed: list[int]) -> list[int]:
    """A trade's id can pass for an epoch in seconds, so a compact date or a finer epoch wins."""
    found = [
        i
        for i in unnamed
        if table.mostly(i, is_numeric_stamp)
        or _holds_serials(table, i)
        or as_months(table.sample(i))
    ]
    return sorted(found, key=lambda i: bool(re.fullmatch(r"\d{9,10}", table.sample(i)[0])))


def _is_number_above(cell: str, bound: float) -> bool:
    found = re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", cell)
    return bool(found) and float(cell.replace(",", ".")) > bound


def _could_be_clock(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}|0[.,]\d+|\d{6}\.\d+|\d\d?\.\d\d(\.\d\d)?", cell))


def _holds_clocks(table: Table, column: int) -> bool:
    return table.mostly(
        column,
        lambda cell: (
            cells.is_clock(cell)
            or (re.match("1899-|1900-01-01|0 days", cell) and parse_clock(cell))
        ),
    )


def _holds_serials(table: Table, column: int) -> bool:
    sample = table.sample(column, 40)
    if len(sample) < 2 or not all(re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell) for cell in sample):
        return False
    steps = np.diff([float(cell.replace(",", ".")) for cell in sample])
    return bool((steps >= 0).all() or (steps <= 0).all()) and bool(np.median(abs(steps)) <= 3)


def _repeats(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return len(set(sample)) < len(sample)


def _has_time_of_day(cell: str) -> bool:
    if cells.is_date(cell):
        return bool(re.search(r"\d:\d", cell)) and not re.search(r"[ T]0?0:00(:00|$)", cell)
    return bool(re.fullmatch(r"\d{9,}(\.\d+)?|\d{5}[.,]\d*[1-9]\d*", cell))


def load_dated(
    table: Table, stamps: list[int], values: list[int], dayfirst: bool | None, others: list[int]
) -> Dated:
    """Load the rows of data. `values` hold numbers, and `others` anything."""
    columns = table.load(list(dict.fromkeys(stamps + values + others)))
    first = columns[stamps[0]]
    simple = len(stamps) == 1 and is_text(first) and not says_utc(table.names[stamps[0]])
    if simple and (fast := iso_stamps(first)) is not None:
        return Dated(fast, columns, None, None)
    kept = data_rows(table, columns, stamps[0], [i for i in values if i not in stamps])
    if kept is not None:
        columns = {i: column.filter(pa.array(kept)) for i, column in columns.items()}
    parsed, dayfirst = parse_stamps(table, stamps, columns, dayfirst)
    return Dated(parsed, columns, kept, dayfirst)


def data_rows(table: Table, columns: Columns, key: int, values: list[int]) -> np.ndarray | None:
    """Mark the rows that are not blank, a repeated header or a note; None if that is all."""
    column = columns[key]
    if is_text(column):
        pattern = (
            r"""^[\s"'=]*(\d[^\pL]*$|\d.*\d|(\pL+\.?,? )?\pL{3,9}\.?[ /-]\d\d?\pL*[ ,/-]+\d\d)"""
            r"|^\pL{3,9}[ -]\d{4}$"
        )
        dated = pc.match_substring_regex(column, pattern).fill_null(False).to_numpy()
    else:
        dated = column.is_valid().to_numpy()
    if dated.all():
        return None
    if not dated.any():
        raise table.fault(key, column[0].as_py(), "That is not a date. Name the dates with time=.")
    last = len(dated) - 1 - dated[::-1].argmax()
    odd = np.flatnonzero(~dated)
    found = zip(*(columns[i].take(odd).to_pylist() for i in (key, *values)), strict=True)
    headers = {
        tuple(row[i] if i < len(row) else "" for i in (key, *values)) for row in table.preamble
    }
    notes = []
    for position, row in zip(odd, found, strict=True):
        text = tuple("" if cell is None else cells.trimmed(str(cell)) for cell in row)
        if all(map(cells.is_missing, text)) or text in headers:
            continue
        filled = [cell for cell in text[1:] if not cells.is_missing(cell)]
        # A spreadsheet add-in's formula stands in the first date's cell, and is lost with it.
        if filled and position < last and not (position == 0 and cells.is_missing(text[0])):
            if any(map(cells.is_number, filled)):
                line = table.line_of(text[0] or filled[0])
                where = f"Row {position + 1}" if line is None or not text[0] else f"Line {line}"
                raise InputError(
                    f"{where} of {table.name} has {text[0][:60]!r} for a date, beside the value "
                    f"{filled[0][:60]}. Mend or drop that row."
                )
            advice = "This header differs from the first. Read the joined files as a list."
            raise table.fault(key, text[0], advice)
        notes.append(" ".join(text).strip())
    if notes:
        count = "1 line" if len(notes) == 1 else f"{len(notes):,} lines"
        warn(f"Left out {count} of {table.name} with no date, such as {notes[0][:60]!r}.")
    return dated


def read_each(
    tables: Iterable[Table],
    options: FileOptions,
    read: Callable[[Table, FileOptions], tuple[Part, bool | None]],
) -> list[Part]:
    """Read every table. One whose dates read both ways takes its order from the others."""
    parts: dict[int, Part] = {}
    unsettled, orders = {}, set()
    for number, table in enumerate(tables):
        try:
            parts[number], dayfirst = read(table, options)
            orders.add(dayfirst)
        except UnsettledOrderError:
            unsettled[number] = table
    orders.discard(None)
    settled = replace(options, dayfirst=orders.pop()) if len(orders) == 1 else options
    for number, table in unsettled.items():
        parts[number] = read(table, settled)[0]
    return [parts[number] for number in sorted(parts)]
