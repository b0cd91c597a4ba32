"""Find the files that a source stands for, and unpack them within the limits."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError

OneSource: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.Series | pd.DataFrame
Source: TypeAlias = OneSource | Sequence[OneSource]

MAX_BYTES = 4 * 2**30
MAX_LINE = 2**20
MAX_COLUMNS = 20_000
# Prices pack about tenfold. The ratio stops a decompression bomb long before MAX_BYTES would.
MAX_RATIO = 200
RATIO_APPLIES_FROM = 64 * 2**20
HEAD_BYTES = 4 * MAX_LINE

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_TABLES = (
    ".csv", ".tsv", ".txt", ".dat", ".prn", ".gz", ".parquet", ".xlsx", ".xls", ".xlsb", ".ods",
    ".dta", ".rds", ".rda", ".rdata",
)  # fmt: skip
# How the formats begin that can only be read whole.
_SIGNATURES = {
    "parquet": rb"PAR1",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "r": rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
    "json": rb"(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{)",
}


class Content(NamedTuple):
    """One unpacked file, or a table that was given in memory."""

    name: str
    data: bytes | pd.DataFrame
    whole: bool = True


def format_of(data: bytes) -> str:
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, data)), "text")


def in_pandas(given: Any) -> Any:
    """Numbers in a list or an array, or any Arrow frame, as pandas has them; else what is given."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return given
    if hasattr(given, "__arrow_c_stream__"):
        column = pa.chunked_array(given)
        is_table = pa.types.is_struct(column.type)
        return (pa.Table.from_struct_array(column) if is_table else column).to_pandas()
    listed = (
        isinstance(given, list | tuple)
        and len(given)
        and isinstance(given[0], Real | list | tuple | None)
    )
    if listed or isinstance(given, np.ndarray):
        try:
            numbers = np.asarray(given, float)
        except (TypeError, ValueError):
            return given
        if numbers.ndim and numbers.size == len(numbers):
            return pd.Series(numbers.ravel())
    return given


def contents(source: Source, *, head: bool = False) -> Iterator[Content]:
    """Yield each file of a source. With `head`, text is cut short and open files are rewound."""
    source = in_pandas(source)
    items = [*map(in_pandas, source)] if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("The list of files is empty. Give at least one path.")
    for item in items:
        if isinstance(item, pd.Series):
            yield Content("the Series", item.to_frame("price" if item.name is None else item.name))
        elif isinstance(item, pd.DataFrame):
            yield Content("the DataFrame", item)
        elif isinstance(item, str | os.PathLike):
            for path in _paths(item):
                with _failures(str(path)), path.open("rb") as file:
                    stream = file if file.seekable() else io.BytesIO(file.read(MAX_BYTES + 1))
                    yield from _unpack(str(path), stream, head)
        elif hasattr(item, "read"):
            name = str(getattr(item, "name", "the open file"))
            with _failures(name):
                yield from _unpack(name, _copied(item, rewind=head), head)
        else:
            raise InputError(
                "Expected a path, a list of paths, an open file, a Series or a DataFrame, "
                f"not {type(item).__name__}."
            )


def check_size(name: str, size: int, packed: int | None = None) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_BYTES / 2**30:g} GiB. Split it, or keep "
            "only the times and prices."
        )
    if packed is not None and size > max(RATIO_APPLIES_FROM, MAX_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_RATIO} times its size. "
            "If it does hold prices, unpack it first."
        )


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Keep those you need."
        )


def _paths(item: str | os.PathLike[str]) -> list[Path]:
    pattern = os.path.expanduser(item)
    if os.path.isdir(pattern):
        raise InputError(f"{item} is a folder. Give a path like {os.path.join(pattern, '*.csv')}.")
    if os.path.exists(pattern):
        return [Path(pattern)]
    found = [] if "\0" in pattern else sorted(glob.glob(pattern, recursive=True))
    paths = [Path(name) for name in found if os.path.isfile(name)]
    if not paths:
        raise InputError(f"There is no file {pattern[:300]}. Check the path.")
    return paths


def _copied(file: Any, rewind: bool) -> IO[bytes]:
    if rewind and not file.seekable():
        raise InputError("This stream can be read only once. Save it to a file first.")
    start = file.tell() if rewind else 0
    data = file.read()
    if rewind:
        file.seek(start)
    # The mark tells the decoder that this text is already decoded, whatever encoding= says.
    return io.BytesIO(data.encode("utf-8-sig") if isinstance(data, str) else data)


@contextmanager
def _failures(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile):
        raise InputError(f"{name} is cut off or damaged. Download or save it again.") from None
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error)[:160]
        raise InputError(f"Cannot read {name}: {cause}. Check the file and its path.") from None


def _unpack(name: str, file: IO[bytes], head: bool, depth: int = 0) -> Iterator[Content]:
    size = file.seek(0, os.SEEK_END)
    check_size(name, size)
    file.seek(0)
    magic = file.read(64)
    file.seek(0)
    opener = next((use for mark, use in _PACKED.items() if magic.startswith(mark)), None)
    if depth > 2:
        raise InputError(f"{name} is packed several times over. Unpack it first.")
    if magic.startswith(b"PK\x03\x04"):
        yield from _unzip(name, file, size, head, depth)
    elif opener is not None:
        with opener(file) as stream:
            yield from _inner(name, stream, size, head, depth)
    elif head and format_of(magic) == "text":
        yield Content(name, file.read(HEAD_BYTES), size <= HEAD_BYTES)
    else:
        yield Content(name, file.read())


def _is_text(block: bytes) -> bool:
    return format_of(block) == "text" and not block.startswith(tuple(_PACKED))


def _inner(name: str, stream: IO[bytes], packed: int, head: bool, depth: int) -> Iterator[Content]:
    unpacked = io.BytesIO()
    while block := stream.read(HEAD_BYTES):
        if head and not unpacked.tell() and _is_text(block):
            yield Content(name, block, len(block) < HEAD_BYTES)
            return
        unpacked.write(block)
        check_size(name, unpacked.tell(), packed)
    yield from _unpack(name, unpacked, head, depth + 1)


def _unzip(name: str, file: IO[bytes], size: int, head: bool, depth: int) -> Iterator[Content]:
    with zipfile.ZipFile(file) as archive:
        check_size(name, sum(member.file_size for member in archive.infolist()), size)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            file.seek(0)
            yield Content(name, file.read())
            return
        if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
            raise InputError(f"{name} is an office file but no workbook. Save the table as CSV.")
        members = [
            member
            for member in sorted(archive.namelist())
            if not member.endswith("/")
            and not PurePosixPath(member).name.lower().startswith((".", "readme", "licen"))
        ]
        tables = [member for member in members if member.lower().endswith(_TABLES)] or members
        # Vendors put a text report beside the CSV file, under the same name.
        tables = [m for m in tables if not (m.endswith(".txt") and f"{m[:-4]}.csv" in tables)]
        if not tables:
            raise InputError(f"{name} holds no table. Check the archive.")
        for member in tables:
            with archive.open(member) as stream:
                yield from _inner(f"{member} in {name}", stream, size, head, depth)
