"""Find a table's column of dates or times, and parse it."""

import re
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.errors import InputError

_NAME = re.compile(r"\W*(date|time|date[ _]?time|timestamp|dt)\W*", re.IGNORECASE)
_ANY_DATE = r"^\s*\d{1,4}[-./]\w{1,3}[-./]\d{1,4}"
_OFFSET = r"[T ][\d:.]+(?P<offset>Z|[-+]\d\d(?::?\d\d)?)$"


def find_stamp_column(head: pa.Table) -> str | None:
    """Name the column that dates the rows: by a usual name, or else by what it holds.

    Dates in a layout that cannot be parsed are found too, so that they are refused instead
    of leaving the rows in an unchecked order.
    """
    named = [name for name in head.column_names if _NAME.fullmatch(name)]
    dated = [
        field.name
        for field in head.schema
        if pa.types.is_timestamp(field.type) or pa.types.is_date(field.type)
    ]
    date_like = [
        field.name
        for field in head.schema
        if pa.types.is_string(field.type)
        and pc.any(pc.match_substring_regex(head[field.name][:10], _ANY_DATE)).as_py()
    ]
    both = [name for name in named if name in dated]
    return next(iter(both + named + dated + date_like), None)


def parse_stamps(text: pa.ChunkedArray, column: str) -> pd.DatetimeIndex:
    """Parse ISO 8601 text. Stamps with an offset come back in UTC, the others naive."""
    has_offset = pc.match_substring_regex(text[:1], _OFFSET)[0].as_py()
    kind = pa.timestamp("ns", "UTC" if has_offset else None)
    try:
        return pd.DatetimeIndex(text.cast(kind).to_pandas())
    except pa.ArrowInvalid:
        row = _first_unparsed(text, kind)
        raise InputError(
            f"Column {column!r} has {text[row].as_py()[:60]!r} in row {row + 1}. Write dates as "
            "2024-01-31 and times as 2024-01-31 09:30:00, all with a UTC offset or all without."
        ) from None


def on_exchange_clock(text: pa.ChunkedArray, column: str, tz: str | None) -> pd.DatetimeIndex:
    """Parse stamps into the zone `tz`, or with none onto the clock that they were written in."""
    stamps = parse_stamps(text, column)
    if tz is None:
        return stamps if stamps.tz is None else stamps.tz_convert(_written_zone(text, column))
    try:
        zone = ZoneInfo(tz)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"Unknown time zone {tz!r}. Use a name like 'America/New_York'.") from None
    if stamps.tz is not None:
        return stamps.tz_convert(zone)
    local = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        raise InputError(
            f"{stamps[local.isna()][0]} is skipped or repeated by a clock change in {tz}. "
            "Write the stamps with their UTC offsets, or leave out tz=."
        )
    return local


def _written_zone(text: pa.ChunkedArray, column: str) -> object:
    offsets = pc.unique(pc.struct_field(pc.extract_regex(text, _OFFSET), "offset")).to_pylist()
    if len(offsets) > 1:
        raise InputError(
            f"Column {column!r} has several UTC offsets ({offsets[0]}, {offsets[1]}). "
            "Name the exchange's time zone, as in tz='America/New_York'."
        )
    return pd.Timestamp(text[0].as_py()).tz


def _first_unparsed(text: pa.ChunkedArray, kind: pa.DataType) -> int:
    """Find by bisection the row that Arrow refuses, since its error does not say."""
    low, high = 0, len(text)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            text[low:middle].cast(kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low
