"""Stata's files: their labels, and the clock that counts leap seconds."""

import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesvol.data.files.frames import damaged

_ORIGIN = np.datetime64("1960-01-01", "ms")
# The months that began after a leap second.
_LEAPS = """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07
    1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01
    2009-01 2012-07 2015-07 2017-01"""


def stata(name: str, data: bytes) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        try:
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        except Exception as error:  # pandas lets out whatever unpacking the bytes raises.
            raise damaged(name) from error
        labelled = _labelled(data, frame)
    for column, values in frame.items():
        # pandas leaves %tC, and no other format, as numbers in a column of objects.
        if values.dtype == object and pd.api.types.infer_dtype(values) in ("floating", "integer"):
            frame[column] = _from_leap_clock(values.to_numpy(float))
    return frame.assign(**labelled)


def _labelled(data: bytes, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns with a label of its own for every value, such as tickers. Others keep numbers."""
    coded = [name for name, values in frame.select_dtypes("number").items() if _are_codes(values)]
    found = {}
    try:
        found = dict(pd.read_stata(io.BytesIO(data), columns=coded).items()) if coded else {}
    except ValueError:  # Some column repeats a label.
        for name in coded:
            with suppress(ValueError):
                found[name] = pd.read_stata(io.BytesIO(data), columns=[name])[name]
    return {
        name: values
        for name, values in found.items()
        if isinstance(values.dtype, pd.CategoricalDtype)
        and all(isinstance(label, str) for label in values.cat.categories)
    }


def _are_codes(values: pd.Series) -> bool:
    return bool((values.dropna() % 1 == 0).all())


def _from_leap_clock(milliseconds: np.ndarray) -> np.ndarray:
    times = _ORIGIN + np.rint(milliseconds).astype("m8[ms]")
    # Whole minutes show that the format was only put on a count with no leap seconds.
    if not np.nansum(milliseconds % 60_000):
        return times
    leaps = np.array(_LEAPS.split(), "M8[ms]")
    counted = leaps + np.arange(1, len(leaps) + 1).astype("m8[s]")
    return times - np.searchsorted(counted, times, side="right").astype("m8[s]")
