"""Put rows in order of time, and drop those that repeat or have no price."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError, warn

Repair = dict[str, Any]
_DETAILS = {"duplicate": "exact duplicate", "missing_price": "with no price"}


def time_order(stamps: np.ndarray) -> np.ndarray | None:
    """Positions that sort the stamps, or None if they are sorted. Ties stay in trading order."""
    falls = np.count_nonzero(stamps[1:] < stamps[:-1])
    if not falls:
        return None
    if falls > np.count_nonzero(stamps[1:] > stamps[:-1]):
        # In a newest-first file, the lower of two rows with one stamp is the earlier trade.
        return len(stamps) - 1 - np.argsort(stamps[::-1], kind="stable")
    return np.argsort(stamps, kind="stable")


def tidy(
    prices: pd.Series, *, repair: bool, others: Callable[[np.ndarray], np.ndarray] | None = None
) -> pd.Series:
    """Sort prices and repair them. `others` hashes the rest of the rows at given positions."""
    order = time_order(prices.index.asi8)
    prices = prices.copy(deep=False) if order is None else prices.iloc[order]
    repairs = list(prices.attrs.get("repairs", []))
    if repair:
        missing = np.isnan(prices.to_numpy())
        if missing.all():
            raise InputError("Every price is missing. Check the file, or choose another column=.")
        repeated = _repeated(prices, ~missing, order, others)
        repairs += _report("duplicate", prices.index[repeated])
        repairs += _report("missing_price", prices.index[missing])
        if missing.any() or repeated.any():
            prices = prices[~(missing | repeated)]
    prices.attrs = {**prices.attrs, "repairs": repairs}
    return prices


def some_dates(days: list[str]) -> str:
    if len(days) > 4:
        return f"{len(days):,} days from {days[0]} to {days[-1]}"
    return ", ".join(days)


def _repeated(
    prices: pd.Series,
    priced: np.ndarray,
    order: np.ndarray | None,
    others: Callable[[np.ndarray], np.ndarray] | None,
) -> np.ndarray:
    stamps = prices.index.asi8
    same = stamps[1:] == stamps[:-1]
    repeated = np.zeros(len(stamps), dtype=bool)
    if not same.any():
        return repeated
    tied = np.flatnonzero((np.r_[same, False] | np.r_[False, same]) & priced)
    rows = pd.DataFrame({"time": stamps[tied], "price": prices.to_numpy()[tied]})
    again = rows.duplicated().to_numpy()
    if not again.any():
        return repeated
    if others is not None:
        again = rows.assign(rest=others(tied if order is None else order[tied])).duplicated()
    again = np.array(again)
    # Trades at 10, 11 and 10 within one stamp end at 10, so the third has to stay.
    final = np.flatnonzero(~rows["time"].duplicated(keep="last"))
    kept = rows[~again].drop_duplicates("time", keep="last")["price"].to_numpy()
    again[final[kept != rows["price"].to_numpy()[final]]] = False
    repeated[tied[again]] = True
    return repeated


def _report(rule: str, stamps: pd.DatetimeIndex) -> list[Repair]:
    if stamps.empty:
        return []
    days, counts = np.unique(stamps.tz_localize(None).to_numpy("M8[D]"), return_counts=True)
    dates = [str(day) for day in days]
    rows = "row" if len(stamps) == 1 else "rows"
    what = f"exact duplicate {rows}" if rule == "duplicate" else f"{rows} with no price"
    warn(f"Dropped {len(stamps):,} {what} on {some_dates(dates)}. repair=False keeps such rows.")
    return [
        {
            "rule": rule,
            "date": date,
            "count": int(count),
            "detail": f"rows dropped: {_DETAILS[rule]}",
        }
        for date, count in zip(dates, counts, strict=True)
    ]
