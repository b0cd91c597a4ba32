"""Midpoints of a bid and an ask, less the quotes that tell nothing of the price."""

import numpy as np
import pandas as pd

from bayesvol.data.intraday.rows import time_order
from bayesvol.data.parsing.dates import DAY
from bayesvol.data.record import Record

# Rule Q3 of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009).
_WIDEST = 50
RULES = {
    "blank_side": (
        "Carried the bid or the ask forward in {count} quote(s) on {days}.",
        "blank side of a quote carried forward",
    ),
    "crossed": ("Dropped {count} crossed quote(s) on {days}.", "quotes with the bid above the ask"),
    "wide": (
        f"Dropped {{count}} quote(s) on {{days}} over {_WIDEST} times as wide as the day's median.",
        "quotes with too wide a spread",
    ),
}


def midpoints(bid: np.ndarray, ask: np.ndarray) -> np.ndarray:
    return np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)


def cleaned(
    wall: np.ndarray, bid: np.ndarray, ask: np.ndarray, record: Record
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's midpoint, and whether to keep the row."""
    one_sided = np.isnan(bid) != np.isnan(ask)
    if one_sided.any():
        bid, ask = _carried(wall, bid, one_sided), _carried(wall, ask, one_sided)
    middle, day = midpoints(bid, ask), wall // DAY
    spread = pd.Series(np.where(np.isnan(middle), np.nan, ask - bid))
    usual = spread.where(spread > 0).groupby(day).transform("median")
    marks = {
        "blank_side": one_sided & ~np.isnan(middle),
        # The sides of a book are updated in turn, so a carried one may cross for a moment.
        "crossed": (spread < 0).to_numpy() & ~one_sided,
        "wide": (spread.where(~one_sided, spread.abs()) > _WIDEST * (1 + 1e-6) * usual).to_numpy(),
    }
    for rule, marked in marks.items():
        days, counts = np.unique(day[marked], return_counts=True)
        record.add(rule, pd.DatetimeIndex((days * DAY).view("M8[ns]")), counts)
    return middle, ~(marks["crossed"] | marks["wide"])


def _carried(wall: np.ndarray, side: np.ndarray, one_sided: np.ndarray) -> np.ndarray:
    order = np.arange(len(wall)) if (order := time_order(wall)) is None else order
    filled = np.empty_like(side)
    filled[order] = pd.Series(side[order]).ffill()
    return np.where(one_sided, filled, side)
