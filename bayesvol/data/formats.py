"""Open text, workbooks, typed files and pandas objects as tables."""

from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError
from bayesvol.data.files import frames
from bayesvol.data.files.delimited import text_table
from bayesvol.data.files.layout import Row, find_layout
from bayesvol.data.files.sources import Content, Source, check_width, contents, format_of
from bayesvol.data.files.stata import stata
from bayesvol.data.files.table import HEAD_ROWS, FileOptions, Table, as_arrow
from bayesvol.data.files.workbooks import sheet_rows, text_of
from bayesvol.data.names import role
from bayesvol.data.parsing.joining import joined_columns


def tables(source: Source, options: FileOptions, *, head: bool = False) -> Iterator[Table]:
    for content in contents(source, head=head):
        yield joined_columns(_table(content, options, head), options.time)


def _table(content: Content, options: FileOptions, head: bool) -> Table:
    name, data = content.name, content.data
    if isinstance(data, pd.DataFrame):
        return _frame_table(name, data)
    match format_of(data):
        case "parquet":
            return _frame_table(name, frames.parquet(name, data, head))
        case "stata":
            return _frame_table(name, stata(name, data))
        case "json":
            return _frame_table(name, frames.records(name, data))
        case "r":
            return _frame_table(name, frames.r_object(name, data, options.sheet))
        case "workbook":
            return _grid_table(name, sheet_rows(name, data, options.sheet, head))
    return text_table(content, options.encoding)


def _frame_table(name: str, frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise InputError(f"There are no rows in {name}. Check the file or the selection.")
    check_width(name, frame.shape[1])
    levels = [
        [str(v) for v in frame.columns.get_level_values(i)] for i in range(frame.columns.nlevels)
    ]
    levels.sort(key=lambda level: -sum(role(label) is not None for label in level))
    names, symbols = levels[0], levels[1] if len(levels) > 1 else None
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        label = "" if index.name is None else str(index.name)
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        if label not in names and (label or index.dtype.kind not in "iu"):
            columns.insert(0, pd.Series(index))
            names = [label, *names]
            symbols = symbols and ["", *symbols]
    rows = max(50, min(HEAD_ROWS, 100_000 // len(columns)))
    head = zip(*([text_of(v) for v in column.iloc[:rows]] for column in columns), strict=True)
    return Table(
        name,
        names,
        [list(row) for row in head],
        lambda positions: {i: as_arrow(columns[i]) for i in positions},
        symbols,
        named=names != [str(i) for i in range(len(names))],
    )


def _grid_table(name: str, rows: list[Row]) -> Table:
    width = max(map(len, rows[:HEAD_ROWS]), default=0)
    used = [i for i in range(width) if any(i < len(row) and row[i] for row in rows[:HEAD_ROWS])]
    rows = [[row[i] if i < len(row) else "" for i in used] for row in rows]
    layout = find_layout(name, rows[:HEAD_ROWS])
    body = rows[layout.start :]
    return Table(
        name,
        layout.names,
        body[:HEAD_ROWS],
        lambda positions: {i: pa.chunked_array([[row[i] for row in body]]) for i in positions},
        layout.symbols,
        layout.named,
        preamble=rows[: layout.start],
        line_of=lambda cell: next((i + 1 for i, row in enumerate(rows) if cell in row), None),
    )
