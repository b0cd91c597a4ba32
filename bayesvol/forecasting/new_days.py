"""Add days to a fitted table without losing, repeating or misreading one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.data.daily.given import Daily, is_lone, taken_in
from bayesvol.data.daily.units import FAR_SMALLER, QUARTICITIES, Units, in_percent
from bayesvol.posterior.data import checks

# Real days are never this small beside the last 250; decimals are 100 or 10,000 times smaller.
_RECENT_DAYS, _FAR_SMALLER = 250, {"ret": 0.03, "rv": FAR_SMALLER, "c": FAR_SMALLER}
_FAR_LARGER = 2000
_FEWEST_RETURNS_TO_JUDGE = 5


def joined_days(
    table: pd.DataFrame, new_days: Daily, units: Units, measures: Sequence[str]
) -> pd.DataFrame:
    if isinstance(new_days, pd.Series) and set(table.columns) <= set(new_days.index):
        new_days = new_days.to_frame().T.infer_objects()
    new_days = taken_in(new_days, units)
    if isinstance(new_days, pd.DataFrame) and is_lone(new_days) and table.shape[1] == 1:
        new_days = new_days.set_axis(table.columns, axis=1)
    new = checks.numeric_columns(checks.as_table(new_days), list(table.columns), "The fit")
    if isinstance(new.index, pd.DatetimeIndex) != isinstance(table.index, pd.DatetimeIndex):
        raise InputError("One table has dates and the other none. Index the new days as the old.")
    if units is not None:
        new = in_percent(new, units, measures)
    known = new.loc[new.index.intersection(table.index)]
    changed = known.notna() & ~np.isclose(known, table.loc[known.index], rtol=1e-7, atol=1e-9)
    for name, faulty in changed.items():
        advice = "Give only later days, with an index that goes on from the fit's, or fit anew."
        checks.refuse(faulty, str(name), "differs from the fitted data", advice)
    within = new.index[(new.index > table.index[0]) & (new.index < table.index[-1])]
    if len(missed := within.difference(table.index)):
        raise InputError(f"{checks.day_name(missed[0])} lies inside the fitted days. Fit anew.")
    new = new[new.index > table.index[-1]]
    if new.empty:
        last = checks.day_name(table.index[-1])
        raise InputError(f"No day follows {last}, the fit's last. Give later ones.")
    if units is None:
        _refuse_decimals(table.iloc[-_RECENT_DAYS:], new)
    named = units if isinstance(units, Mapping) else {}
    others = [name for name in measures if name in new and name not in ("rv", "c", "j", *named)]
    _refuse_other_units(table.iloc[-_RECENT_DAYS:], new, others)
    # A missing first return is dropped only at the start of a sample, so the model checks it.
    return pd.concat([table, new])


def _refuse_decimals(recent: pd.DataFrame, new: pd.DataFrame) -> None:
    for name, share in _FAR_SMALLER.items():
        judged = name in new and (name != "ret" or len(new) >= _FEWEST_RETURNS_TO_JUDGE)
        if judged and new[name].abs().median() < share * recent[name].abs().median():
            raise InputError(
                f"The new days' {name!r} is far smaller than the fit's, which is in percent. Say "
                'which they are in with units="decimal" or units="percent".'
            )


def _refuse_other_units(recent: pd.DataFrame, new: pd.DataFrame, measures: Sequence[str]) -> None:
    """One measure may be left in decimals while the rest are converted, so each is set by rv."""

    def growth(name: str) -> float:
        before, after = (days[name][days[name] > 0].median() for days in (recent, new))
        return (after / before) ** (0.5 if name in QUARTICITIES else 1)

    for name in measures:
        times = growth(name) / (growth("rv") if "rv" in new else 1)
        if times < FAR_SMALLER or times > _FAR_LARGER:
            raise InputError(
                f"The new days' {name!r} is far {'smaller' if times < 1 else 'larger'} than the "
                f"fit's. Give units={{{name!r}: 'decimal'}} to convert it, or 'percent' there to "
                "take it as it is."
            )
