"""Files that hold a typed table: Parquet, JSON records and R."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError
from bayesvol.data.files.sources import check_size, check_width
from bayesvol.data.files.table import HEAD_ROWS, listed

if TYPE_CHECKING:
    from rdata.parser import RObject


def damaged(name: str) -> InputError:
    return InputError(f"{name} is cut off or damaged. Download or save it again.")


def parquet(name: str, data: bytes, head: bool) -> pd.DataFrame:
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
        raise damaged(name) from None


def records(name: str, data: bytes) -> pd.DataFrame:
    """A list of records, alone or as an object's only such value, or a record a line."""
    try:
        try:
            found = json.loads(data)
        except json.JSONDecodeError:
            found = [json.loads(line) for line in data.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        raise damaged(name) from None
    lists = [
        each
        for each in (found.values() if isinstance(found, dict) else [found])
        if _are_records(each)
    ]
    if len(lists) != 1:
        raise InputError(
            f'{name} is JSON, but not one list of records like [{{"date": ..., "close": ...}}]. '
            "Load it with pandas, and give the DataFrame."
        )
    width = len({key for record in lists[0] for key in record})
    check_width(name, width)
    check_size(name, 8 * width * len(lists[0]))
    return pd.DataFrame(lists[0])


def _are_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _instants(seconds: Any, zone: Any) -> pd.DatetimeIndex:
    index, zone = pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True), "".join(zone)
    return index.round("us").tz_convert(zone or "UTC")


def _dates(days: Any, attrs: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.asarray(days, float), unit="D")


def _series(matrix: Any, attrs: Any) -> pd.DataFrame:
    """An xts or a zoo object; the first counts seconds, and the second keeps its index's class."""
    index, labels = attrs["index"], attrs.get("dimnames", [None, None])[1]
    if not isinstance(index, pd.DatetimeIndex):
        zones = ("".join(attrs.get(key, "")) for key in ("tzone", ".indexTZ"))
        # Dates are counted as midnights in UTC, whatever zone the object names.
        are_dates = not (np.asarray(index, float) % 86_400).any()
        index = _instants(index, "" if are_dates else next(filter(None, zones), ""))
    return pd.DataFrame(np.asarray(matrix), index.rename("time"), labels)


def _pairs(node: "RObject | None") -> Iterator[tuple[bytes, "RObject"]]:
    """The links of one of R's lists of pairs, each with its name."""
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield tag.value.value if tag else b"", node
        node = node.value[1]


def _lift_zones(whole: "RObject") -> None:
    """Xts keeps its zone on a plain vector, whose attributes rdata drops. Put it on the series."""
    for series in [whole, *(link.value[0] for _, link in _pairs(whole))]:
        attributes = dict(_pairs(series.attributes))
        index = attributes[b"index"].value[0] if b"index" in attributes else None
        zone = index and dict(_pairs(index.attributes)).get(b"tzone")
        if zone and b"tzone" not in attributes:
            series.attributes = replace(zone, value=(zone.value[0], series.attributes))


def r_object(name: str, data: bytes, wanted: str | int | None) -> pd.DataFrame:
    try:
        import rdata
    except ImportError:
        raise InputError(
            f'{name} is a file of R. Read it after: pip install "bayesvol[r]"'
        ) from None
    makers = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _dates,
        "POSIXct": lambda seconds, attrs: _instants(seconds, attrs.get("tzone", "")),
        "zoo": _series,
    }

    def bounded(expand: Any) -> Any:
        def sequence(state: Any) -> Any:
            check_size(name, 8 * int(state.value[0]))
            return expand(state)

        return sequence

    # R stores 1:n as three numbers, however large n is.
    usual = rdata.parser.DEFAULT_ALTREP_MAP
    forms = {key: bounded(f) if key.startswith(b"compact") else f for key, f in usual.items()}
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(data, altrep_constructor_dict=forms)
            _lift_zones(parsed.object)
            found = rdata.conversion.convert(parsed, makers)
    except InputError:
        raise
    except Exception as error:
        raise damaged(name) from error
    named = found if isinstance(found, dict) else {"": found}
    held = {str(key): each for key, each in named.items() if isinstance(each, pd.DataFrame)}
    if not held:
        raise InputError(f"{name} holds no data.frame, xts or zoo object. Save one of those.")
    by_position = {str(i): each for i, each in enumerate(held.values())}
    if len(held) > 1 and str(wanted) not in by_position | held:
        raise InputError(
            f"{name} holds the tables {listed(list(held))}. Choose one with sheet=, by name or by "
            "position from 0."
        )
    return (by_position | held).get(str(wanted), by_position["0"])
