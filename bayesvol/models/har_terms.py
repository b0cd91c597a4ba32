"""From tables of measures to the targets and lagged terms of a HAR model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.errors import InputError, warn
from bayesvol.models import checks

SPANS = {"d": 1, "w": 5, "m": 22}
LEAD = max(SPANS.values())
SCALES = ("volatility", "variance", "log")
ROBUST = ("medrv", "bv", "minrv")
TERMS = {
    "": {"rv": "dwm"},
    "JR": {"robust": "dwm"},
    "RV-J": {"rv": "dwm", "j": "d"},
    "CJ": {"c": "dwm", "j": "dwm"},
}


class Term(NamedTuple):
    """The mean of one series' measure over the last days."""

    series: int
    source: str
    span: str


def scaled(values: Any, source: str, scale: str) -> Any:
    if scale == "log":
        return np.log1p(values) if source == "j" else np.log(values)
    return np.sqrt(values) if scale == "volatility" else values


def unscaled(values: Any, source: str, scale: str) -> Any:
    if scale == "log":
        return np.expm1(values) if source == "j" else np.exp(values)
    return values**2 if scale == "volatility" else values


def series_names(daily: Any) -> tuple[str, ...]:
    """The names of several series as they appear in parameters; none for a lone table."""
    if not isinstance(daily, Mapping):
        return ()
    names = tuple(str(name).replace("/", "_").replace(":", "_").replace(".", "_") for name in daily)
    if not names or len(set(names)) < len(names) or not all(names):
        raise InputError("Give at least one series, each under a name of its own.")
    return names


def on_common_days(tables: Mapping[Any, Any]) -> dict[Any, pd.DataFrame]:
    """Keep the days on which every series has a row."""
    tables = {name: checks.as_table(table) for name, table in tables.items()}
    first, *others = tables.values()
    dated = [isinstance(table.index, pd.DatetimeIndex) for table in tables.values()]
    if not all(dated) and not all(table.index.equals(first.index) for table in others):
        raise InputError("Series without dates cannot be aligned. Index each table by date.")
    common = first.index
    for table in others:
        common = common.intersection(table.index)
    if lost := [
        f"{len(t) - len(common)} of {n}" for n, t in tables.items() if len(t) > len(common)
    ]:
        warn(f"Kept the {len(common)} days that all series have; left out {', '.join(lost)}.")
    return {name: table.loc[common] for name, table in tables.items()}
