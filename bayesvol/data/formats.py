"""Open text, workbooks, Parquet and pandas objects as tables."""

import datetime
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesvol.data import cells
from bayesvol.data.delimited import text_table
from bayesvol.data.layout import Row, find_layout
from bayesvol.data.names import role
from bayesvol.data.sources import Source, check_size, check_width, contents
from bayesvol.data.table import HEAD_ROWS, FileOptions, Table, as_arrow, listed
from bayesvol.errors import InputError


def tables(source: Source, options: FileOptions, *, head: bool = False) -> Iterator[Table]:
    for content in contents(source, head=head):
        name, data = content.name, content.data
        if isinstance(data, pd.DataFrame):
            yield _frame_table(name, data)
        elif data.startswith(b"PAR1"):
            yield _frame_table(name, _parquet(name, data, head))
        elif data.startswith(b"PK\x03\x04"):
            yield _grid_table(name, _sheet(name, data, options.sheet, head))
        else:
            yield text_table(content, options.encoding)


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
    head = zip(*([_text(v) for v in column.iloc[:rows]] for column in columns), strict=True)
    return Table(
        name,
        names,
        [list(row) for row in head],
        lambda positions: {i: as_arrow(columns[i]) for i in positions},
        symbols,
        named=names != [str(i) for i in range(len(names))],
    )


def _parquet(name: str, data: bytes, head: bool) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_width(name, about.num_columns)
        groups = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(name, max(sum(groups), 8 * about.num_rows * about.num_columns))
        table = next(file.iter_batches(HEAD_ROWS)) if head and about.num_rows else file.read()
        return table.to_pandas()
    except (pa.ArrowException, OSError):
        raise InputError(f"{name} is cut off or damaged. Download or save it again.") from None


def _sheet(name: str, data: bytes, wanted: str | int | None, head: bool) -> list[Row]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            return _chosen_sheet(name, data, wanted, head)
    except (InputError, ImportError):
        raise
    except Exception as error:  # openpyxl lets out whatever its XML parser raises.
        raise InputError(f"{name} is a damaged workbook. Save it again, or as CSV.") from error


def _chosen_sheet(name: str, data: bytes, wanted: str | int | None, head: bool) -> list[Row]:
    import openpyxl

    def read(sheet: Any, limit: int | None) -> list[Row]:
        sheet.reset_dimensions()  # Some programs declare a size that leaves rows out.
        return [[_text(v) for v in row] for row in islice(sheet.iter_rows(values_only=True), limit)]

    def holds_data(sheet: Any) -> bool:
        return sum(any(map(cells.is_value, row)) for row in read(sheet, 100)) > 1

    sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    if wanted is None:
        found = [sheet for sheet in sheets if holds_data(sheet)] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title == wanted]
        found = found or [sheet for i, sheet in enumerate(sheets) if str(i) == str(wanted)]
    if len(found) != 1:
        titles = listed([sheet.title for sheet in found or sheets])
        raise InputError(f"{name} has the sheets {titles}. Choose one with sheet=.")
    return read(found[0], HEAD_ROWS if head else None)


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


def _text(value: Any) -> str:
    if type(value) is datetime.datetime:
        # A spreadsheet keeps times as fractions of a day, so 09:16 may come as 09:15:59.999.
        nearest = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        return str(nearest if abs(nearest - value).total_seconds() <= 0.001 else value)
    if isinstance(value, datetime.timedelta):
        return str(datetime.timedelta(seconds=value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
