"""Give a daily table the names, units and columns that the models read."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvol.data.units import Units, in_percent, looks_like_prices, mark_percent
from bayesvol.errors import InputError, warn

# Spellings, without case or punctuation, most telling first.
_SPELLINGS = {
    "ret": "ret|logret(urn)?s?|(daily|pct)?returns?(pct)?|rets|r|closetoclose|opentoclose|rendite"
    "|rendement|rendimento|rentabilidad|retorno|收益率",
    "close": "adj(usted)?close|close(last|price)?|closing(price)?|pxlast|last(price)?|price"
    "|schluss(kurs)?|kurs|cl[oô]ture|dernier|cierre|[uú]ltimo|chiusura|fechamento|收盘价?|終値|종가",
    "rv": "rv|rvar|reali[sz]edvar(iance)?",
    "bv": "bv|bpv|bipower(variation)?",
    "medrv": "medrv",
    "minrv": "minrv",
    "rk": "rk|rkparzen|reali[sz]edkernel",
    "c": "c|cv|continuous",
    "j": "j|jv|jumps?",
}
_USUAL_MINUTES = 5
_ROBUST = ("medrv", "bv", "minrv")


class _Match(NamedTuple):
    column: str
    rank: int
    minutes: int | None


def standardise(
    table: pd.DataFrame, *, columns: Mapping[str, str] | None = None, units: Units = None
) -> pd.DataFrame:
    """Rename, convert to percent, and derive what is missing. Other columns stay as they are."""
    chosen = _choose(table, _asked_for(table, columns))
    displaced = {
        name: f"{name}_original" for name in chosen if name in table and name not in chosen.values()
    }
    daily = table.rename(columns=displaced | {column: name for name, column in chosen.items()})
    for name in chosen:
        if daily[name].dtype.kind not in "fiu":
            text = daily[name][pd.to_numeric(daily[name], errors="coerce").isna()].dropna()
            found = f", such as {text.iloc[0]!r} at {text.index[0]}" if len(text) else ""
            raise InputError(f"Column {chosen[name]!r} holds text{found}. Mend it in the file.")
    if "ret" not in daily and "close" in daily:
        daily.insert(0, "ret", _returns(daily["close"], chosen["close"]))
        stated = {"measures": units} if isinstance(units, str) else dict(units or {})
        units = {key: unit for key, unit in stated.items() if key != "returns"} | {"ret": "percent"}
    daily = in_percent(daily, units)
    _derive(daily)
    return mark_percent(daily)


def _asked_for(table: pd.DataFrame, columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError('columns must map our names to the file\'s, as in {"rv": "RV5"}.')
    asked = {}
    for name, column in (columns or {}).items():
        if name not in _SPELLINGS and column in (*_SPELLINGS, "date"):
            name, column = column, name  # Written as for pandas' rename.
        if name == "date":
            continue
        if name not in _SPELLINGS:
            raise InputError(f"columns names {name!r}. Choose from date, {', '.join(_SPELLINGS)}.")
        alike = [c for c in table.columns if str(c).casefold() == str(column).casefold()]
        if column not in table and len(alike) != 1:
            raise InputError(
                f"There is no column {column!r}. Choose from {', '.join(map(str, table.columns))}."
            )
        asked[name] = column if column in table else alike[0]
    if len(set(asked.values())) < len(asked):
        raise InputError("columns gives one column two names. Use each once.")
    return asked


def _matches(name: str, columns: list[str]) -> list[_Match]:
    # Only the close has a best spelling: an adjusted close, then a close, then any price.
    found = []
    for column in columns:
        plain = re.sub(r"[\W_]", "", re.sub(r"\(.*\)", "", str(column)).casefold())
        if match := re.fullmatch(rf"(?:{_SPELLINGS[name]})(?:(?P<minutes>\d+)(?:m|min)?)?", plain):
            minutes = int(match["minutes"]) if match["minutes"] else None
            rank = 0 if column == name and name != "close" else 1
            rank += name == "close" and (not plain.startswith("adj")) + ("clos" not in plain)
            if not (minutes and name in ("ret", "close")):
                found.append(_Match(column, rank, minutes))
    return [match for match in found if match.rank == min(m.rank for m in found)]


def _choose(table: pd.DataFrame, asked: dict[str, str]) -> dict[str, str]:
    """Our name for each column that has one; the measures all come from one interval."""
    chosen, picked = dict(asked), []
    intervals = [m.minutes for name, column in asked.items() for m in _matches(name, [column])]
    minutes = next((m for m in intervals if m), None)
    for name in _SPELLINGS:
        if (
            name in chosen
            or (name == "ret" and "close" in asked)
            or (name == "close" and "ret" in chosen)
        ):
            continue
        matches = _matches(name, [c for c in table.columns if c not in chosen.values()])
        fitting = [m for m in matches if minutes is None or m.minutes in (None, minutes)]
        if len(fitting) > 1:
            fitting = [m for m in fitting if m.minutes == (minutes or _USUAL_MINUTES)] or fitting
        if len(fitting) > 1:
            raise InputError(
                f"{' and '.join(repr(m.column) for m in fitting)} could each be {name}. Choose "
                f"with columns={{{name!r}: {fitting[0].column!r}}}."
            )
        if fitting:
            chosen[name], minutes = fitting[0].column, minutes or fitting[0].minutes
            picked += [f"{fitting[0].column} as {name}"] * (len(matches) > 1)
    numbers = table.select_dtypes("number").columns
    if not chosen and len(numbers) == 1:
        name = "close" if looks_like_prices(table[numbers[0]].dropna()) else "ret"
        chosen[name] = numbers[0]
        picked.append(f"{numbers[0]} as {name}")
    if picked:
        warn(f"Took {', '.join(picked)}. Choose others with columns=.")
    return chosen


def _returns(closes: pd.Series, column: str) -> pd.Series:
    if (faulty := closes <= 0).any():
        raise InputError(
            f"Column {column!r} is not a positive price at {faulty.idxmax()}. Mend it."
        )
    warn(f"There are no returns, so ret is 100 times the change in the log of {column!r}.")
    return 100 * np.log(closes.astype(float)).diff()


def _derive(daily: pd.DataFrame) -> None:
    """Fill in rv, c and j from one another, or from a jump-robust measure."""
    have, how = set(daily.select_dtypes("number").columns), []
    if "rv" not in daily and {"c", "j"} <= have:
        daily["rv"] = daily["c"] + daily["j"]
        how.append("rv = c + j")
    elif "rv" not in daily and "rk" in have:
        daily["rv"] = daily["rk"]
        how.append("rv = rk, the realized kernel")
    robust = next((name for name in _ROBUST if name in have), None)
    if "rv" in daily and "j" not in daily and ("c" in have or robust):
        smooth = "c" if "c" in have else robust
        daily["j"] = (daily["rv"] - daily[smooth]).clip(lower=0)
        how.append(f"j = max(rv - {smooth}, 0)" + ", with no jump test" * (smooth != "c"))
    if "rv" in daily and "j" in daily and "c" not in daily:
        daily["c"] = daily["rv"] - daily["j"]
        how.append("c = rv - j")
    if how:
        warn(f"Derived from the other columns: {'; '.join(how)}.")
