"""How a daily table was made, which its readers note in ``attrs`` for the days that follow it."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvol.common.records import Json
from bayesvol.data.names import role

READ, MEASURED, _CLOSES, _FIRST_OPEN = "read", "measured", "closes", "first_open"
# The columns that a daily pattern may enter, and the last day of those that share their own.
PATTERNED, PATTERN_UNTIL = ("z", "c", "j", "j_neg", "j_pos"), "pattern_until"
_PRICE_ROLES = ("adjusted", "close", "price", "mid")


def is_price_name(name: object) -> bool:
    return role(str(name)) in _PRICE_ROLES


def note_closes(table: pd.DataFrame, closes: np.ndarray) -> None:
    """By date, since the table may be cut; as text, since pandas copies attrs at every step."""
    dates = table.index.strftime("%Y-%m-%d")
    table.attrs[_CLOSES] = json.dumps(dict(zip(dates, closes.tolist(), strict=True)))


def note_first_open(table: pd.DataFrame, price: float) -> None:
    """With the close before it, which a fit knows, this gives the first overnight return."""
    table.attrs[_FIRST_OPEN] = {f"{table.index[0]:%Y-%m-%d}": float(price)}


def open_of(table: pd.DataFrame, day: object) -> float:
    """That day's open, if it was the first to be measured; otherwise NaN."""
    return float(table.attrs.get(_FIRST_OPEN, {}).get(str(day)[:10], np.nan))


def closes_of(table: pd.DataFrame) -> pd.Series | None:
    """Those from which its returns were taken, on its own index."""
    if "close" in table.attrs.get(READ, {}).get("columns", ()) and "close" in table:
        return table["close"]
    if _CLOSES in table.attrs and isinstance(table.index, pd.DatetimeIndex):
        noted = json.loads(table.attrs[_CLOSES])
        return pd.Series(table.index.strftime("%Y-%m-%d").map(noted), table.index, float)
    return None


@dataclass(frozen=True)
class Provenance:
    """What a model knows of where its table came from. A saved fit keeps it.

    Attributes
    ----------
    factors
        What the model itself multiplied each column by, to put it in percent.
    read
        If `bayesvol.read_daily` made the table: its ``columns``, its own ``factors``, and the
        ``options`` that shape the measures.
    measured
        If `bayesvol.realized_measures` made it: that call's options.
    returns_a_day
        The usual number of intraday returns behind its measures.
    last_close
        The price at which its last return ends.
    later_in_percent
        The columns that were fitted in decimals, and whose new days were found to be in percent.
    pattern_until
        If its jump test allowed for the daily pattern: the last of the days that share their own.
    """

    factors: dict[str, float] = field(default_factory=dict)
    read: Json | None = None
    measured: Json | None = None
    returns_a_day: float | None = None
    last_close: float | None = None
    later_in_percent: list[str] = field(default_factory=list)
    pattern_until: str | None = None

    @classmethod
    def of(cls, given: object, factors: dict[str, float]) -> "Provenance":
        factors = {name: factor for name, factor in factors.items() if factor != 1}
        if isinstance(given, pd.Series):
            given = given.to_frame()
        if not isinstance(given, pd.DataFrame):
            return cls(factors)
        closes = closes_of(given.iloc[-1:])
        last = np.nan if closes is None else float(closes.iloc[0])
        read, measured = given.attrs.get(READ), given.attrs.get(MEASURED)
        close, until = last if last > 0 else None, given.attrs.get(PATTERN_UNTIL)
        return cls(factors, read, measured, returns_a_day(given), close, pattern_until=until)


def returns_a_day(table: pd.DataFrame) -> float | None:
    """Also for a table of ours that has been through a file, and has lost its attrs."""
    counts = table.get("n") if "rv" in table else None
    if not isinstance(counts, pd.Series) or counts.dtype.kind not in "fiu" or counts.isna().all():
        return None
    return float(counts.median())
