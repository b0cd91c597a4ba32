"""Score forecasts of several measures, and switch among the measures by market phase."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError, warn
from bayesvol.evaluation.losses import variance_loss
from bayesvol.forecasting.phases import PHASES, best_by_phase, picked

LOSSES = ("rmspe", "mape")


def daily_losses(fits: Mapping[Any, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Give each loss as a day-by-measure table, on the days where every measure is positive."""
    actual, forecast = (
        pd.DataFrame({name: fit[column] for name, fit in fits.items()})
        for column in ("actual", "forecast")
    )
    kept = (actual > 0).all(axis=1)
    if not kept.all():
        warn(
            f"A measure is zero or missing on {(~kept).sum()} of {len(kept)} days. They have no "
            "percentage error, and are left out of every measure's losses."
        )
    return {name: variance_loss(name, actual[kept], forecast[kept]) for name in LOSSES}


def scores(daily: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    means = {"rmspe": np.sqrt(daily["rmspe"].mean()), "mape": daily["mape"].mean()}
    return pd.DataFrame(means).assign(days=len(daily["mape"]))


def by_period(daily: Mapping[str, pd.DataFrame], start: pd.Timestamp) -> pd.DataFrame:
    """The `scores` of the days before ``start``, and of the rest."""
    before = daily["mape"].index < start
    return pd.concat(
        [
            scores({name: table[days] for name, table in daily.items()}).add_suffix(f"_{period}")
            for period, days in [("first", before), ("second", ~before)]
        ],
        axis=1,
    )


def switch(
    daily: Mapping[str, pd.DataFrame], phases: pd.DataFrame, start: pd.Timestamp, loss: str
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, pd.Series]]:
    """Choose the measures on the days before `start`, and score the choice from then on.

    Gives the choices, the scores, and each strategy's measure by day.
    """
    first = daily[loss][daily[loss].index < start]
    second = daily[loss].index[len(first) :]
    if first.empty or second.empty:
        raise InputError(
            "One of the two periods has no day on which every measure is positive. Choose a "
            "longer every=, or another test_days=."
        )
    choices = best_by_phase(first, phases)
    if loss == "rmspe":
        choices[first.columns] = np.sqrt(choices[first.columns])
    for indicator, phase in choices.index[choices["days"] == 0]:
        if met := (phases.loc[second, indicator] == phase).sum():
            warn(
                f"The first period has no {phase} day by the {indicator} indicator, so the {met} "
                "in the second take the measure that was best overall."
            )
    plans = {"unswitched": pd.Series(first.mean().idxmin(), second)} | {
        f"switch_{name}": phases.loc[second, name].map(choices.loc[name, "best"]) for name in PHASES
    }
    switched = {
        name: table.loc[second].assign(**{key: picked(table, plan) for key, plan in plans.items()})
        for name, table in daily.items()
    }
    return choices, scores(switched).rename_axis("strategy"), plans
