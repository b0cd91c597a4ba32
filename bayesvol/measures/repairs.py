"""Choose the repairs, keep their record and report them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import InputError, warn

Repair = bool | str | Iterable[str]

# Each rule's report, and the detail of its rows in the record.
_RULES = {
    "midnight": (
        "Trading runs through midnight on {days}, so a calendar day joins parts of two sessions. "
        "The days were cut in the daily pause instead; session= or tz= settles it.",
        "sessions kept whole over midnight",
    ),
    "impossible": (
        "Dropped {count} impossible price(s) on {days}.",
        "prices not positive, or far off the level on both sides",
    ),
    "outside": (
        "Dropped {count} price(s) outside the usual hours on {days}; session= sets the hours.",
        "prices outside the usual hours dropped",
    ),
    "special": (
        "Left out special evening or weekend sessions on {days}.",
        "special session left out",
    ),
    "stub": ("Left out {days} with too little of a session.", "short day left out"),
    "flat": (
        "Left out {days} on which the price hardly moved, so that a variance is zero.",
        "day with a zero variance left out",
    ),
    "gap": (
        "The return runs from open to close on {days}, as the close before is missing.",
        "return taken from open to close",
    ),
}
_COLUMNS = ["rule", "date", "count", "detail"]
# pandas copies attrs at every operation, so the record must stay short.
_MOST_ROWS_A_RULE = 60
_MOST_DATES_TOLD = 6


def repairs(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """List what was mended on the way to a daily table, or in reading prices.

    Parameters
    ----------
    data : pandas.DataFrame or pandas.Series
        A table from `realized_measures` or `read_daily`, or prices from `read_prices`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``rule`` and ``date``, with the ``count`` of prices affected and a
        ``detail``. A rule that acted on over 60 days has a row a month, or else a row a year.

    Raises
    ------
    InputError
        If `data` is not a pandas object.
    """
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"Cannot list the repairs of a {type(data).__name__}. "
            "Give the table from realized_measures, or the prices from read_prices."
        )
    table = pd.DataFrame(list(data.attrs.get("repairs", [])), columns=_COLUMNS)
    return table.astype({"date": "datetime64[ns]", "count": "int64"})


def chosen_rules(repair: Repair) -> frozenset[str]:
    """Give the names of the rules that `repair` keeps."""
    if isinstance(repair, bool | np.bool_):
        return frozenset(_RULES if repair else ())
    several = isinstance(repair, Iterable) and not isinstance(repair, str)
    names: list[Any] = list(repair) if several else [repair]  # type: ignore[arg-type]
    if not all(isinstance(name, str) and name in _RULES for name in names):
        raise InputError(f"Unknown repair={repair!r}. Give True, False or some of {list(_RULES)}.")
    return frozenset(names)


@dataclass
class Record:
    """The repairs made so far."""

    counts: dict[str, pd.Series] = field(default_factory=dict)

    def add(self, rule: str, dates: pd.DatetimeIndex, counts: np.ndarray) -> None:
        """Note how many prices a rule affected on each date; most counts are zero."""
        if counts.any():
            self.counts[rule] = pd.Series(counts, dates)[counts > 0]

    def report(self) -> list[dict[str, Any]]:
        """Warn once for each rule that acted, and give the record as plain rows."""
        rows = []
        for rule, counts in self.counts.items():
            message, detail = _RULES[rule]
            told = message.format(count=f"{counts.sum():,}", days=list_days(counts.index))
            warn(f"{told} See rule {rule!r} in bayesvol.repairs(daily); repair= turns it off.")
            rows += _rows(rule, counts, detail)
        return rows


def list_days(dates: pd.Index, *, among: int | None = None) -> str:
    """Count the days and name them, or the first few and the last."""
    names = list(pd.DatetimeIndex(dates).strftime("%Y-%m-%d"))
    if len(names) > _MOST_DATES_TOLD:
        names[3:-1] = ["..."]
    count = f"{len(dates):,} of {among:,}" if among else f"{len(dates):,}"
    return f"{count} day{'s' * ((among or len(dates)) > 1)} ({', '.join(names)})"


def _rows(rule: str, counts: pd.Series, detail: str) -> list[dict[str, Any]]:
    days = counts.index.to_numpy().astype("datetime64[D]")
    for unit in "DMY":
        first = np.unique(days.astype(f"datetime64[{unit}]"), return_index=True)[1]
        if len(first) <= _MOST_ROWS_A_RULE:
            break
    return [
        {
            "rule": rule,
            "date": str(dates[0]),
            "count": int(count),
            "detail": detail + (f", on {len(dates)} days up to {dates[-1]}") * (len(dates) > 1),
        }
        for dates, count in zip(
            np.split(days, first[1:]), np.add.reduceat(counts.to_numpy(), first), strict=True
        )
    ]
