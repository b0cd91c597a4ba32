"""The sweep over the share of returns that truncation drops."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.limits import limited_list
from bayesvol.common.records import Options
from bayesvol.forecasting.arma import rolling_forecasts
from bayesvol.forecasting.phases import picked
from bayesvol.measures.intraday import Intraday
from bayesvol.measures.truncation import Truncation
from bayesvol.studies.switching import by_period, daily_losses, switch

USUAL_SHARES = (0.01, 0.02, 0.04, 0.07, 0.1, 0.13, 0.15, 0.17, 0.2, 0.22, 0.25, 0.3)


class Sweep(NamedTuple):
    """``thresholds`` has each strategy's, on the second period's days."""

    losses: pd.DataFrame
    choices: pd.DataFrame
    switching: pd.DataFrame
    thresholds: dict[str, pd.Series]
    replaced: pd.DataFrame


def checked_shares(shares: Any) -> tuple[float, ...]:
    listed = limited_list("shares", shares) if isinstance(shares, Iterable) else [shares]
    if not all(isinstance(share, Real) and 0 < float(share) < 1 for share in listed):
        raise InputError(f"shares must lie between 0 and 1, such as [0.1, 0.2], not {shares!r}.")
    return tuple(sorted(set(map(float, listed))))


def sweep(
    intraday: Intraday,
    phases: pd.DataFrame,
    days: pd.Index,
    settings: Options,
    advance: Callable[[], None],
) -> Sweep:
    window, start = settings["window"], days[-settings["test_days"]]
    fits, thresholds = {}, pd.DataFrame(index=intraday.days.dates)
    for share in settings["shares"]:
        found = Truncation("share", share).apply(intraday.sampled, window)
        measure, thresholds[share] = pd.Series(found["trv"], thresholds.index), found["threshold"]
        fits[share] = rolling_forecasts(measure, window, days).assign(actual=measure)
        advance()
    daily = daily_losses(fits)
    choices, switching, plans = switch(daily, phases, start, settings["loss"])
    replaced = pd.DataFrame({x: fit[["failed", "floored"]].sum() for x, fit in fits.items()}).T
    return Sweep(
        by_period(daily, start).join(replaced).rename_axis("share"),
        choices,
        switching,
        {name: pd.Series(picked(thresholds, plan), plan.index) for name, plan in plans.items()},
        replaced.set_axis([f"the share {np.round(100 * x, 6):g}%" for x in replaced.index]),
    )
