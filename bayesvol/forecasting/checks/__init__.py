"""Warnings that a fit's figures are not to be believed, each with its cause in the data.

`of_sample` looks at the fitted days, once for a fit. `of_forecast` looks at the last days and at
what is forecast from them, so a backtest can afford it at every origin.
"""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.checks import extreme_days, plausibility, slow_series, zeros
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.replicas import one_day_ahead


def typical(posterior: Posterior, draws: np.ndarray) -> Forecaster:
    """At the draw nearest the median. The mean of two modes may lie in neither."""
    gaps = (draws - np.median(draws, axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
    return Forecaster.of(posterior, draws[np.square(gaps).sum(axis=1).argmin()])[0]


@np.errstate(all="ignore")
def of_sample(start: Forecaster) -> list[str]:
    """``start`` has one draw."""
    if not start.process.graph.explains_returns:
        return plausibility.of_fitted_measures(start)
    days, returns = cast(Scaled, one_day_ahead(start)), start.posterior.data.rows["ret"]
    return [
        *zeros.warnings(returns, days),
        *extreme_days.deciding_the_fit(returns, days),
        *slow_series.of_sample(start),
        *plausibility.of_fitted_returns(returns.to_numpy(), days),
    ]


@np.errstate(all="ignore")
def of_forecast(
    start: Forecaster, variances: Mapping[int, Sequence[float]], coming: Mapping[str, np.ndarray]
) -> list[str]:
    """``variances`` has the first series' or each series' by step, counted from 0.

    ``coming`` has the columns that the steps read.
    """
    return [
        *extreme_days.deciding_the_forecast(start),
        *slow_series.of_forecast(start, coming),
        *plausibility.of_forecast(start, variances),
    ]


@np.errstate(all="ignore")
def of_last_day(start: Forecaster) -> list[str]:
    """What can be told of any forecast before one is asked for."""
    names = list(start.process.variances.values())
    # The last row stands for tomorrow's, of which a variance reads little or nothing.
    tomorrow, _ = start.process.run(names, start.inputs, start.rows[-1:], start.state)
    variances = {0: [tomorrow[name].item() for name in names]}
    return of_forecast(start, variances, slow_series.next_month(start))


def of_long_run(start: Forecaster) -> list[str]:
    return slow_series.out_of_range(start, slow_series.next_month(start))
