"""Refuse a table that would give a wrong fit, naming the column and the first day at fault."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.data.daily.given import Daily
from bayesvol.data.daily.units import VARIANCES
from bayesvol.data.periods import period_of
from bayesvol.data.record import day_name

FEWEST_DAYS = 30
_DAYS_PER_PARAMETER = 5


def as_table(daily: Daily) -> pd.DataFrame:
    """A table in date order; a lone series is taken to be the returns."""
    if isinstance(daily, pd.Series) or (isinstance(daily, np.ndarray) and daily.ndim == 1):
        daily = pd.Series(daily).to_frame("ret")
    if not isinstance(daily, pd.DataFrame):
        raise InputError(
            f"The data must be a table with a row a day, not {type(daily).__name__}. Make one "
            "with bv.realized_measures(prices) or bv.read_daily(path)."
        )
    if "date" in daily.columns and not isinstance(daily.index, pd.DatetimeIndex):
        daily = daily.set_index("date")
    index = _as_days(daily.index)
    if index.hasnans:
        raise InputError("A date is missing. Fill it in or drop its row.")
    if len(index) > 1 and not (ahead := np.asarray(index[1:] > index[:-1])).all():
        label = index[1:][~ahead][0]
        if (index == label).sum() > 1:
            raise InputError(f"{day_name(label)} stands twice in the table. Keep one row a day.")
        raise InputError(
            f"The days are out of order at {day_name(label)}. Put the oldest first: "
            "daily.sort_index(), or daily.reset_index(drop=True) if the order is right."
        )
    return daily.set_axis(index.rename("date"))


def _as_days(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if pd.api.types.is_integer_dtype(index):
        return pd.Index(index.to_numpy(dtype="int64"))
    try:
        if not isinstance(index, pd.DatetimeIndex):
            index = pd.to_datetime(index.astype(str), format="ISO8601")
    except (ValueError, TypeError) as error:
        raise InputError(
            "The table must be indexed by dates or by position. Read it with bv.read_daily, or "
            "use daily.reset_index(drop=True)."
        ) from error
    return pd.DatetimeIndex(index.tz_localize(None).as_unit("ns"), freq=None)


def _how_to_get(name: str) -> str:
    if name not in ("ret", *VARIANCES):
        return "Add it"
    closes = ", or 'close' for prices" if name == "ret" else ""
    return f"Say which column it is with columns={{{name!r}: 'NAME'}} in read_daily{closes}"


def numeric_columns(daily: pd.DataFrame, names: Sequence[str], model: str) -> pd.DataFrame:
    missing = [name for name in names if name not in daily.columns]
    if missing:
        raise InputError(
            f"{model} needs the column {missing[0]!r}, but the table has only "
            f"{', '.join(map(str, daily.columns))}. {_how_to_get(missing[0])}, or choose a model "
            "that does without."
        )
    columns = {}
    for name in names:
        if isinstance(daily[name], pd.DataFrame):
            raise InputError(f"The table has two columns named {name!r}. Keep one.")
        if daily[name].dtype.kind in "mM":
            raise InputError(f"Column {name!r} holds times. Give a column of numbers.")
        columns[name] = pd.to_numeric(daily[name], errors="coerce").astype(float)
        refuse(columns[name].isna() & daily[name].notna(), name, "is not a number", "Mend it.")
    table = pd.DataFrame(columns)
    table.attrs = {"looks_ahead": marked} if (marked := daily.attrs.get("looks_ahead")) else {}
    return table


def refuse(faulty: pd.Series, column: str, fault: str, advice: str) -> None:
    if faulty.any():
        others = f" and on {faulty.sum() - 1} more" if faulty.sum() > 1 else ""
        raise InputError(
            f"Column {column!r} {fault} on {day_name(faulty.idxmax())}{others}. {advice}"
        )


def require_finite(table: pd.DataFrame) -> None:
    faulty = ~np.isfinite(table)
    if faulty.any(axis=None):
        name = faulty.loc[faulty.any(axis=1).idxmax()].idxmax()
        refuse(faulty[name], str(name), "is missing or not finite", "Mend or drop the day.")


def require_variance(values: pd.Series, logged: bool) -> None:
    name = str(values.name)
    advice = "A variance cannot be; if the column holds logarithms, take np.exp of it."
    refuse(values < 0, name, "is negative", advice)
    if logged:
        refuse(values == 0, name, "is zero", "The model needs it above zero: drop such days.")


def require_enough(table: pd.DataFrame, parameters: int, model: str, lead: int = 0) -> None:
    needed = lead + max(FEWEST_DAYS, _DAYS_PER_PARAMETER * parameters)
    if len(table) < needed:
        since = f" from {day_name(table.index[0])}" if len(table) else ""
        rows = f"{period_of(table.index).name}s"
        raise InputError(
            f"Too few {rows}: column {table.columns[0]!r} has {len(table)}{since}, and {model} "
            f"needs at least {needed}. Give a longer sample; 250 {rows} or more is usual."
        )


def require_varying(values: pd.Series) -> None:
    if np.ptp(values.to_numpy()) <= 1e-12 * values.abs().max():
        raise InputError(
            f"Column {values.name!r} is constant from {day_name(values.index[0])} on, so nothing "
            "can be learnt from it. Check the data, or choose a model that does without it."
        )


def require_same_returns(named: Mapping[str, pd.Series]) -> None:
    (first, reference), *others = named.items()
    for label, values in others:
        if not values.index.equals(reference.index):
            odd = min(set(values.index) ^ set(reference.index), key=str)
            raise InputError(
                f"{first} and {label} have different days ({len(reference)} and {len(values)}; "
                f"only one has {day_name(odd)}). Give both the same rows, less any on which a "
                "model only takes its lags."
            )
        if (differs := ~np.isclose(values, reference, rtol=1e-7, atol=1e-9)).any():
            raise InputError(
                f"{first} and {label} have different returns, first on "
                f"{day_name(values.index[differs][0])}. Give both the same returns."
            )
