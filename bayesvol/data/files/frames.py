"""Files that hold a typed table: Parquet, Stata, JSON records and R."""

import io
import json
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError
from bayesvol.data.files.sources import check_size, check_width
from bayesvol.data.files.table import HEAD_ROWS, listed


def _damaged(name: str) -> InputError:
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
        raise _damaged(name) from None


def stata(name: str, data: bytes) -> pd.DataFrame:
    try:
        return pd.read_stata(io.BytesIO(data))
    except Exception as error:  # pandas lets out whatever unpacking the bytes raises.
        raise _damaged(name) from error


def records(name: str, data: bytes) -> pd.DataFrame:
    """A list of records, alone or as an object's only such value, or a record a line."""
    try:
        try:
            found = json.loads(data)
        except json.JSONDecodeError:
            found = [json.loads(line) for line in data.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        raise _damaged(name) from None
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
        index = _instants(index, attrs.get("tzone", ""))
    return pd.DataFrame(np.asarray(matrix), index.rename("time"), labels)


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
            found = rdata.conversion.convert(parsed, makers)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(name) from error
    named = found if isinstance(found, dict) else {"": found}
    held = {str(key): each for key, each in named.items() if isinstance(each, pd.DataFrame)}
    if not held:
        raise InputError(f"{name} holds no data.frame, xts or zoo object. Save one of those.")
    if len(held) > 1 and wanted not in held:
        raise InputError(f"{name} holds the tables {listed(list(held))}. Choose one with sheet=.")
    return held.get(str(wanted), next(iter(held.values())))
