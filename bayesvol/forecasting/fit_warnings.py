"""Warnings that a fit's figures are not to be believed, each with its cause in the data.

`of_sample` looks at the fitted days, once for a fit. `of_forecast` looks at the last days and at
what is forecast from them, so a backtest can afford it at every origin.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesvol.forecasting.checks import plausibility, slow_series
from bayesvol.forecasting.responses.choice import forecast_kind
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.posterior.posterior import Posterior


def typical(posterior: Posterior, draws: np.ndarray) -> Forecaster:
    """At the draw nearest the median. The mean of two modes may lie in neither."""
    gaps = (draws - np.median(draws, axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
    return Forecaster.of(posterior, draws[np.square(gaps).sum(axis=1).argmin()])[0]


@np.errstate(all="ignore")
def of_sample(start: Forecaster) -> list[str]:
    """``start`` has one draw."""
    return forecast_kind(start).sample_warnings(start)


@np.errstate(all="ignore")
def of_forecast(
    start: Forecaster, variances: Mapping[int, Sequence[float]], coming: Mapping[str, np.ndarray]
) -> list[str]:
    """``variances`` has the first series' or each series' by step, counted from 0.

    ``coming`` has the columns that the steps read.
    """
    return [
        *forecast_kind(start).last_days_warnings(start),
        *slow_series.of_forecast(start, coming),
        *plausibility.of_forecast(start, variances),
    ]


@np.errstate(all="ignore")
def of_last_day(start: Forecaster) -> list[str]:
    """What can be told of any forecast before one is asked for."""
    names = list(start.process.variances.values())
    # The last row stands for tomorrow's, of which a variance reads little or nothing.
    tomorrow, _ = start.filter.run(names, start.inputs, start.rows[-1:], start.state)
    variances = {0: [tomorrow[name].item() for name in names]}
    return of_forecast(start, variances, slow_series.next_month(start))


def of_long_run(start: Forecaster) -> list[str]:
    return slow_series.out_of_range(start, slow_series.next_month(start))
