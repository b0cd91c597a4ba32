"""Merton VaR under each rule of truncation, as a backtest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvol.common.errors import FitWarning, warn
from bayesvol.common.records import Json
from bayesvol.evaluation.results import Backtest
from bayesvol.forecasting.merton import PARAMETERS, rolling_risk
from bayesvol.measures.intraday import Intraday

SCORED_AGAINST = {
    "intraday": (
        "Merton VaR is scored against each day's sum of intraday returns. Both leave out the "
        "night and any break, so it is not the risk of a position held overnight."
    ),
    "close-to-close": (
        "Merton VaR is scored against close-to-close returns, but is built from intraday returns, "
        "which leave out the night and any break. Expect too many breaches."
    ),
}


def merton_backtest(
    intraday: Intraday,
    measures: pd.DataFrame,
    thresholds: Mapping[str, pd.Series],
    settings: Json,
) -> tuple[Backtest, pd.DataFrame]:
    """For each rule of ``thresholds``, on those of its days that follow the first window."""
    whole_day = settings["returns"] == "close-to-close"
    values = intraday.returns() if whole_day else intraday.each_day(intraday.sampled.values)
    ret, frames = pd.Series(values, measures.index), {}
    for rule, threshold in thresholds.items():
        frame = rolling_risk(
            intraday.sampled,
            threshold.reindex(ret.index).to_numpy(),
            ret,
            settings["window"],
            settings["levels"],
            paths=settings["paths"],
            seed=settings["seed"],
        )
        frame = frame[frame.index.isin(threshold.index)]
        frame.insert(0, "ret", ret)
        if lacking := frame["variance"].isna().sum():
            warn(
                f"The rule {rule} keeps only zero returns for {lacking} days, which have no Merton "
                "VaR. Choose a longer every=.",
                FitWarning,
            )
        proxy = measures["rvhl" if whole_day else "rv"].reindex(frame.index)
        frames[f"Merton-{rule}"] = frame.assign(proxy=proxy, pareto_k=np.nan, refit=True)
    if unscored := frame["ret"].isna().sum():
        warn(f"{unscored} days have too few returns to score Merton VaR on, and are left out.")
    table = pd.concat(frames, names=["model", "date"]).dropna(subset="ret")
    forecasts = table.drop(columns=list(PARAMETERS))
    backtest = Backtest(
        forecasts=forecasts,
        in_sample=forecasts.iloc[:0].drop(columns=["pareto_k", "refit"]),
        refits=forecasts.groupby("model", sort=False)["refit"].sum(),
        weights=None,
        failures={},
        notes={name: [SCORED_AGAINST[settings["returns"]]] for name in frames},
        levels=settings["levels"],
        horizon=1,
        settings=dict(settings),
    )
    return backtest, table[list(PARAMETERS)]
