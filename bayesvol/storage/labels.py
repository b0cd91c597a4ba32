"""The labels along a user's dimension, which may be of any type, as NetCDF can hold them."""

import datetime
from collections.abc import Hashable, Sequence
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr


def _comparable(label: Hashable) -> str:
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    if isinstance(label, np.datetime64 | datetime.datetime) and pd.Timestamp(label).tz is None:
        return str(pd.Timestamp(label))
    if isinstance(label, np.timedelta64 | datetime.timedelta):
        return str(pd.Timedelta(label))
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, Real | np.bool_):
        return f"{float(label):.7g}" if float(label) % 1 else f"{float(label):.0f}"
    return str(label)


def comparable(labels: Sequence[Hashable]) -> list[str]:
    """Equal for labels as they were given, and as a file gives them back."""
    return [_comparable(label) for label in labels]


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """With text in place of labels that NetCDF has no type for, such as periods and tuples."""
    odd = {
        name: (each.dims, np.array(comparable(each.to_index()), object))
        for name, each in dataset.coords.items()
        if each.ndim == 1 and (not isinstance(each.dtype, np.dtype) or each.dtype.kind == "O")
    }
    return dataset.drop_vars(list(odd)).assign_coords(odd) if odd else dataset
