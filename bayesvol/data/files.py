"""From a file to named columns. Nothing here knows what the columns mean."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from bayesvol.errors import InputError

Source = str | os.PathLike[str]

_ADVICE = "Save it as comma-separated UTF-8 text with one header row."
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_head(source: Source, *, text: str | None = None) -> pa.Table:
    """Check the header and read the first rows, inferring types but for the column `text`."""
    options = csv.ConvertOptions(column_types={} if text is None else {text: pa.string()})
    with _opened(source) as stream, csv.open_csv(stream, convert_options=options) as reader:
        names = reader.schema.names
        first = next(iter(reader), None)
    if first is None:
        raise InputError(f"{source} has a header but no rows. Check that it was saved in full.")
    if any(mark in name for name in names for mark in ";\t|\0"):
        raise InputError(f"The header of {source} is not comma-separated text. {_ADVICE}")
    # Beside a named column of times, numbers can be names, as Tokyo's tickers are.
    has_numbers = any(_NUMBER.fullmatch(name.strip()) for name in names)
    if has_numbers and not re.search("date|time|^dt$", names[0], re.IGNORECASE):
        raise InputError(f"The first line of {source} holds numbers, not column names. {_ADVICE}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source} has {count} columns named {name!r}. Give each its own name.")
    return pa.Table.from_batches([first])


def read_columns(
    source: Source, names: list[str], types: Mapping[str, pa.DataType], *, blank_rows: bool = False
) -> pa.Table:
    """Read the named columns in full; those not in `types` have their type inferred."""
    with _opened(source) as stream:
        return csv.read_csv(
            stream,
            parse_options=csv.ParseOptions(ignore_empty_lines=not blank_rows),
            convert_options=csv.ConvertOptions(include_columns=names, column_types=dict(types)),
        )


@contextmanager
def _opened(source: Source) -> Iterator[pa.NativeFile]:
    """Open and unpack a file, turning any failure to read it into an InputError."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected the path of a CSV file, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            raise InputError(f"There is no file {source}. Check the path.")
        with pa.input_stream(str(path)) as stream:
            yield stream
    except (pa.ArrowException, OSError, UnicodeError) as error:
        # Arrow quotes the row at fault, which may be binary or very long.
        cause = "".join(c if c.isascii() and c.isprintable() else "?" for c in str(error)[:160])
        advice = "Mend or drop that row." if "conversion error to double" in cause else _ADVICE
        raise InputError(f"Cannot read {source}: {cause}. {advice}") from None
