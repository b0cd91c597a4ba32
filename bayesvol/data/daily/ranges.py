"""A day's variance from its open, high, low and close."""

import math
import re

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.data.daily.faults import impossible_measures
from bayesvol.data.daily.repairs import Mender
from bayesvol.data.names import plain, role
from bayesvol.data.record import list_days

_PARTS = {
    "open": "o|.*open(price)?|eroffnung|ouverture|apertura|abertura|otwarcie|开盘价?|始値",
    "high": "h|.*high(price)?|hoch|haut|maximo|massimo|najwyzszy|最高价?|高値",
    "low": "l|.*low(price)?|tief|bas|minimo|najnizszy|最低价?|安値",
    "close": "c|.*close(price|last)?",
}
# Published bars are rounded, so a close may lie this far outside its range.
_ROUNDING = 1e-4


def _column(table: pd.DataFrame, part: str) -> pd.Series:
    names = [name for name in table.select_dtypes("number") if "adj" not in plain(name)]
    found = [name for name in names if re.fullmatch(_PARTS[part], plain(name))]
    if part == "close":
        found = [name for name in names if role(str(name)) in ("close", "price")] or found
    if len(found) != 1:
        raise InputError(
            f"ranges= needs one column for the day's {part}, and the table has "
            f"{', '.join(map(str, found)) or 'none'}. Name them open, high, low and close."
        )
    return table[found[0]].astype(float)


def ranges_of(table: pd.DataFrame, mender: Mender) -> pd.DataFrame:
    """In percent squared, without the night. A bar that cannot be real has none."""
    bars = pd.DataFrame({part: _column(table, part) for part in _PARTS})
    logs = np.log(bars.where(bars > 0))
    up, down, move = (100 * (logs[part] - logs["open"]) for part in ("high", "low", "close"))
    beyond = np.maximum(np.maximum(move, 0) - up, down - np.minimum(move, 0)) > 100 * _ROUNDING
    stray = impossible_measures((up - down) ** 2, move)
    faulty = (beyond | stray | (bars <= 0).any(axis=1)).to_numpy()
    if (faulty & ~mender.marks("impossible", table.index, faulty)).any():
        raise InputError(
            "The high and low are far off, or do not enclose a positive open and close, on "
            f"{list_days(table.index[faulty])}. Mend them, or add 'impossible' to repair=."
        )
    found = {
        "parkinson": (up - down) ** 2 / (4 * math.log(2)),
        "garman_klass": (up - down) ** 2 / 2 - (2 * math.log(2) - 1) * move**2,
        "rogers_satchell": up * (up - move) + down * (down - move),
    }
    return pd.DataFrame(found).clip(lower=0).loc[~faulty]
