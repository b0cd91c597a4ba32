"""Join columns that belong together: a stamp's parts, and a symbol with its share class."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data import cells
from bayesvol.data.files.table import Columns, Table
from bayesvol.data.names import plain, role
from bayesvol.data.parsing.stamps import as_text, is_numeric_stamp

_DATE_PARTS = ("year|yr|yyyy|yy", "month|mon|mo|mm", "day|dd|dom")
_CLOCK_PARTS = ("hours?|hr|hh", "minutes?|min|mi|mm", "seconds?|sec|ss")
_CLASSES = ("symsuffix", "suffix", "shrcls", "shareclass")
_Join = Callable[[list[pa.ChunkedArray]], pa.ChunkedArray]


def joined_columns(table: Table, time: object) -> Table:
    """A table whose stamps the user has named keeps its parts."""
    return _with_share_class(table if time is not None else _with_clock(_with_date(table)))


def _merged(table: Table, parts: Sequence[int], name: str, join: _Join) -> Table:
    """The first of the parts stands for them all."""
    kept = [i for i in range(len(table.names)) if i not in parts[1:]]

    def load(positions: list[int]) -> Columns:
        wanted = [kept[i] for i in positions]
        loaded = table.load(sorted({*wanted, *(parts if parts[0] in wanted else ())}))
        if parts[0] in wanted:
            loaded[parts[0]] = join([as_text(loaded[i]) for i in parts])
        return {i: loaded[kept[i]] for i in positions}

    def rewritten(rows: list[list[str]]) -> list[list[str]]:
        rows = [[*row, *[""] * (len(table.names) - len(row))] for row in rows]
        whole = join([pa.chunked_array([[row[i] for row in rows]], pa.string()) for i in parts])
        pairs = zip(rows, whole.to_pylist(), strict=True)
        return [[cell if i == parts[0] else row[i] for i in kept] for row, cell in pairs]

    return replace(
        table,
        names=[name if i == parts[0] else table.names[i] for i in kept],
        head=rewritten(table.head),
        load=load,
        symbols=table.symbols and [table.symbols[i] for i in kept],
        preamble=rewritten(table.preamble),
    )


def _padded(mark: str, count: int) -> _Join:
    def join(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
        parts = [pc.replace_substring_regex(part, r"^(\d+)\.0+$", r"\1") for part in parts]
        if mark == "-":
            # A year may stand in one merged cell, beside the first of its months.
            blank = pc.equal(parts[0], "")
            above = pc.fill_null_forward(pc.if_else(blank, None, parts[0])).fill_null("")
            parts[0] = pc.if_else(pc.and_(blank, pc.utf8_is_decimal(parts[1])), above, parts[0])
        padded = [pc.replace_substring_regex(part, r"^(\d(\.\d+)?)$", r"0\1") for part in parts]
        rest = ["01" if mark == "-" else "00"] * (count - len(parts))
        whole = pc.binary_join_element_wise(*padded, *rest, mark)
        return pc.if_else(pc.match_substring_regex(parts[0], r"^\d+$"), whole, parts[0])

    return join


def _named_parts(table: Table, spellings: Sequence[str]) -> list[int]:
    found: list[int] = []
    for spelling in spellings:
        places = (i for i, name in enumerate(table.names) if re.fullmatch(spelling, plain(name)))
        place = next((i for i in places if table.mostly(i, cells.is_number)), None)
        if place is None:
            break
        found.append(place)
    return found


def _is_stamp(cell: str) -> bool:
    return cells.is_date(cell) or is_numeric_stamp(cell)


def _with_date(table: Table) -> Table:
    parts = _named_parts(table, _DATE_PARTS)
    if not table.named and len(table.names) > 3:
        shapes = (r"(18|19|20)\d\d", r"0?[1-9]|1[0-2]", r"[0-2]?\d|3[01]")
        columns = [(shape, table.sample(i)) for i, shape in enumerate(shapes)]
        fits = all(re.fullmatch(shape, cell) for shape, sample in columns for cell in sample)
        parts = [0, 1, 2] if fits and all(sample for _, sample in columns) else []
    others = [i for i, name in enumerate(table.names) if i not in parts]
    dated = (
        table.mostly(i, _is_stamp if role(table.names[i]) in ("date", "time") else cells.is_date)
        for i in others
    )
    if len(parts) < 2 or any(dated):
        return table
    return _merged(table, parts, "date" if table.named else "1", _padded("-", 3))


def _with_clock(table: Table) -> Table:
    parts = _named_parts(table, _CLOCK_PARTS)
    if not parts or any(re.search(r"\d:\d\d|^\d{10,}$", c) for row in table.head[:5] for c in row):
        return table
    return _merged(table, parts, "time", _padded(":", 3))


def _with_share_class(table: Table) -> Table:
    classes = [i for i, name in enumerate(table.names) if plain(name) in _CLASSES]
    symbols = [i for i, name in enumerate(table.names) if role(name) == "symbol"]
    if not (classes and symbols) or table.mostly(symbols[0], cells.is_number):
        return table

    def join(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
        whole = pc.binary_join_element_wise(*parts, ".")
        return pc.replace_substring_regex(whole, r"\.(nan|None)?$", "")

    return _merged(table, [symbols[0], classes[0]], table.names[symbols[0]], join)
