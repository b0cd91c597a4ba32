"""Read text with a row a line: through Arrow when it is regular, and row by row when not."""

import csv
import io
import re
from functools import partial
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from bayesvol.common.errors import InputError
from bayesvol.data import cells
from bayesvol.data.files.decoding import line_at, to_utf8
from bayesvol.data.files.layout import (
    Row,
    find_layout,
    find_separator,
    is_wrapped,
    needed_cells,
    split,
)
from bayesvol.data.files.sources import HEAD_BYTES, MAX_LINE, Content
from bayesvol.data.files.table import HEAD_ROWS, Columns, Table


def text_table(content: Content, encoding: str | None) -> Table:
    name, data = content.name, to_utf8(content, encoding)
    if is_wrapped(lines := _opening_lines(data)):
        data = re.sub(rb'(?m)^"(.*)"(?=\r?$)', lambda line: line[1].replace(b'""', b'"'), data)
        lines = _opening_lines(data)
    if re.match(r"\s*(<!doctype|<html|<\?xml)", "".join(lines[:3]), re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML. Save the table as CSV.")
    separator = find_separator(lines)
    rows, ends = [], [0]
    try:
        reader = split(lines, separator)
        for row in reader:
            rows.append(row)
            ends.append(getattr(reader, "line_num", len(rows)))
    except csv.Error:
        raise _open_quote(name, ends[-1] + 1) from None
    layout = find_layout(name, rows)
    skipped = ends[layout.start]
    offset = len("".join(lines[:skipped]).encode())
    rows = [[cells.trimmed(cell) for cell in row] for row in rows]
    preamble = rows[: layout.start]
    body = _Body(name, data, offset, skipped, separator, layout.names, preamble)
    return Table(
        name,
        layout.names,
        [row for row in rows[layout.start :] if any(row) and row not in preamble],
        body.load,
        layout.symbols,
        layout.named,
        separator,
        preamble,
        partial(_line_of, data, offset, separator),
        ends_midline=not data.endswith((b"\n", b"\r")),
    )


def _opening_lines(data: bytes) -> list[str]:
    opening = io.StringIO(data[: HEAD_BYTES // 2].decode(errors="ignore"), newline="")
    lines = list(islice(opening, HEAD_ROWS))
    return lines[:-1] if len(data) > HEAD_BYTES // 2 and len(lines) > 2 else lines


class _Body:
    """The lines under the header."""

    def __init__(
        self,
        name: str,
        data: bytes,
        offset: int,
        skipped: int,
        separator: str,
        names: list[str],
        preamble: list[Row],
    ) -> None:
        self.name, self.data, self.offset, self.skipped = name, data, offset, skipped
        self.separator, self.width, self.preamble = separator, len(names), preamble
        self.needed = needed_cells(names)

    def load(self, positions: list[int]) -> Columns:
        quotes = self.data.count(b'"', self.offset) if b'"' in self.data else 0
        if self.separator != " " and self.width > 1 and quotes % 2 == 0:
            try:
                return self._by_arrow(positions, quoted=quotes > 0)
            except pa.ArrowInvalid:
                pass  # Arrow does not say in which line.
        return self._by_row(positions)

    def _by_arrow(self, positions: list[int], quoted: bool) -> Columns:
        wanted = [str(i) for i in positions]
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(self.data)[self.offset :]),
            arrow_csv.ReadOptions(
                column_names=[str(i) for i in range(self.width)], block_size=4 * MAX_LINE
            ),
            arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                check_utf8=False,
            ),
        )
        return {i: table[str(i)] for i in positions}

    def _by_row(self, positions: list[int]) -> Columns:
        stream = io.BytesIO(self.data)
        stream.seek(self.offset)
        reader = split(io.TextIOWrapper(stream, "utf-8", newline=""), self.separator)
        columns: dict[int, list[str]] = {i: [] for i in positions}
        line = self.skipped
        try:
            for row in reader:
                if row and row[-1].count("\n") > 1 and self.data.count(b'"') % 2:
                    raise _open_quote(self.name, line + 1)
                cells_in_row = row if len(row) == self.width else self._fitted(row, line + 1)
                line = self.skipped + getattr(reader, "line_num", line - self.skipped + 1)
                for i, column in columns.items():
                    column.append(cells_in_row[i])
        except csv.Error:
            raise _open_quote(self.name, line + 1) from None
        return {i: pa.chunked_array([column], pa.string()) for i, column in columns.items()}

    def _fitted(self, row: Row, line: int) -> Row:
        """Pad blank lines and notes to the width. A row of data with cells astray is an error."""
        row = [cells.trimmed(cell) for cell in row]
        if row in self.preamble or not any(row):
            return [""] * self.width
        if len(row) > self.width and not any(row[self.width :]):
            return row
        # The last line of a file that was cut off may have lost digits too.
        if self.needed <= len(row) < self.width and not self._is_cut_at(row):
            return [*row, *[""] * (self.width - len(row))]
        values = sum(map(cells.is_value, row))
        opens_like_data = cells.is_date(row[0]) or re.fullmatch(r"[-+]?\d[^a-zA-Z]*", row[0])
        if not opens_like_data and (values < 2 or 2 * values < len(row)):
            return [" ".join(row).strip(), *[""] * (self.width - 1)]
        raise InputError(
            f"Line {line} of {self.name} has {len(row)} of the {self.width} cells that the other "
            "rows have. The file may be cut off: save it again, or mend or drop that line. If "
            "another table starts there, save each in a file of its own."
        )

    def _is_cut_at(self, row: Row) -> bool:
        return (
            self.data.endswith(row[-1].encode())
            and row[0].encode() in self.data[-400:].splitlines()[-1]
        )


def _open_quote(name: str, line: int) -> InputError:
    return InputError(
        f"Line {line} of {name} has a quote that is never closed, or a cell longer than the "
        f"limit of {csv.field_size_limit():,} characters. Mend that line."
    )


def _line_of(data: bytes, offset: int, separator: str, cell: str) -> int | None:
    """Find a cell's line only when an error needs it, so that reading keeps no line numbers."""
    edge = f'[\r\n"{re.escape(separator)}]'
    pattern = f"(?:^|{edge}) *({re.escape(cell)}) *(?:$|{edge})" if cell else None
    found = re.compile(pattern.encode()).search(data, max(offset - 1, 0)) if pattern else None
    return line_at(data, found.start(1)) if found else None
