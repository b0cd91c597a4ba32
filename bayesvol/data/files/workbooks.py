"""A sheet of any workbook as rows of text."""

import datetime
import io
import re
import zipfile
from typing import Any

from bayesvol.common.errors import InputError
from bayesvol.data import cells
from bayesvol.data.files.layout import Row
from bayesvol.data.files.sources import check_size, check_width
from bayesvol.data.files.table import HEAD_ROWS, listed

_BYTES_A_CELL = 32
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)( [^>]*)?/?>")


def text_of(value: object) -> str:
    if type(value) is datetime.datetime:
        # A spreadsheet keeps times as fractions of a day, so 09:16 may come as 09:15:59.999.
        nearest = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        return str(nearest if abs(nearest - value).total_seconds() <= 0.001 else value)
    if isinstance(value, datetime.timedelta):
        return str(datetime.timedelta(seconds=value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def _cell_text(value: object) -> str:
    # Among stamps with a time of day, one at midnight comes as a date.
    return f"{value} 00:00:00" if type(value) is datetime.date else text_of(value)


def sheet_rows(name: str, data: bytes, wanted: str | int | None, head: bool) -> list[Row]:
    try:
        if data.startswith(b"PK"):
            _check_extent(name, data)
        return _chosen_sheet(name, data, wanted, head)
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise InputError(
            f"{name} is a damaged or locked workbook. Save it again, or as CSV."
        ) from error


def _chosen_sheet(name: str, data: bytes, wanted: str | int | None, head: bool) -> list[Row]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def read(sheet: Any, limit: int | None) -> list[Row]:
        rows = sheet.to_python(skip_empty_area=False, nrows=limit)
        return [[_cell_text(value) for value in row] for row in rows]

    def holds_data(title: str) -> bool:
        rows = read(book.get_sheet_by_name(title), 100)
        return sum(any(map(cells.is_value, row)) for row in rows) > 1

    if wanted is not None:
        found = [title for title in titles if title == wanted]
        found = found or [title for i, title in enumerate(titles) if str(i) == str(wanted)]
    else:
        found = [title for title in titles if len(titles) > 1 and holds_data(title)] or titles[:1]
    if len(found) != 1:
        raise InputError(
            f"{name} has the sheets {listed(found or titles)}. Choose one with sheet=."
        )
    return read(book.get_sheet_by_name(found[0]), HEAD_ROWS if head else None)


def _check_extent(name: str, data: bytes) -> None:
    """A sheet is held as a full grid, so one far cell in a small file could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if member == "content.xml":
                rows, columns = _ods_extent(archive.read(member))
            elif member.startswith("xl/") and member.endswith(".xml"):
                rows, columns = _xlsx_extent(archive.read(member))
            else:
                continue
            check_width(name, columns)
            check_size(name, _BYTES_A_CELL * rows * columns)


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    rows, letters = 0, {b"A"}
    for cell in _XLSX_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    last = max(letters, key=lambda each: (len(each), each))
    return rows, sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """Of all sheets together, since they are read at once."""
    rows = columns = above = row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        repeated = re.search(rb"""-repeated=["'](\d+)""", tag[0])
        times = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            above, row = rows, 0
        elif tag[1] == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if b"value-type" in tag[0]:
                rows, columns = max(rows, above + row), max(columns, column)
    return rows, columns
