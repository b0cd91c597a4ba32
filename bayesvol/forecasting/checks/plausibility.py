"""Fitted and forecast figures against the data's own size, whatever may have set them apart.

The limits are wide. A model that is merely poor is for `Fit.diagnostics` and a backtest to find.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bayesvol.definition.columns import RETURNS
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.simulation.forecaster import Forecaster

_LEVELS = (0.01, 0.05)
# Breaches must be so many times too many or too few, and that so unlikely by chance.
_BREACH_FACTOR, _LEAST_CHANCE = 4, 1e-5
_FITTED_FACTOR, _FORECAST_FACTOR = 5, 25
_RECENT_DAYS = 22
_ADVICE = (
    "Do not use its figures. Look for faulty days or a break in the data, and check fixed=, the "
    "priors and the units."
)


def _is_within(ratio: float, factor: float) -> bool:
    return bool(1 / factor < ratio < factor)


def _of_variance(fitted: np.ndarray, seen: np.ndarray, what: str) -> list[str]:
    """One huge day may lift the data's mean, so a low variance is held to the others."""
    others = np.delete(seen, seen.argmax()).mean()
    if others / _FITTED_FACTOR < fitted.mean() < seen.mean() * _FITTED_FACTOR:
        return []
    return [
        f"The fit is grossly at odds with the data: its variance averages {fitted.mean():.3g} over "
        f"the fitted days, and {what} {seen.mean():.3g}. {_ADVICE}"
    ]


def _of_breaches(pit: np.ndarray) -> list[str]:
    days = len(pit)
    for level in _LEVELS:
        breaches = int((pit < level).sum())
        chance = min(special.bdtr(breaches, days, level), special.bdtrc(breaches - 1, days, level))
        if chance < _LEAST_CHANCE and not _is_within(breaches / days / level, _BREACH_FACTOR):
            return [
                f"The fit is grossly at odds with the returns: its {level:.0%} VaR is breached on "
                f"{breaches} of the {days} fitted days ({breaches / days:.1%}). {_ADVICE}"
            ]
    return []


def of_fitted_returns(returns: np.ndarray, days: Scaled) -> list[str]:
    # A variance may have no mean on a latent model's first days, or be given for the first.
    later = slice(2, None)
    squares = np.square(returns - days.mean)[later]
    return [
        *_of_breaches(days.cdf(returns)),
        *_of_variance(days.sd[later] ** 2, squares, "the squared shocks"),
    ]


def of_fitted_measures(start: Forecaster) -> list[str]:
    process, count = start.process, len(start.rows)
    fitted, _ = start.filter.run(list(process.variances.values()), start.centre, start.rows)
    return [
        warning
        for column, *_ in process.graph.leading
        for warning in _of_variance(
            fitted[process.variances[column.series]][0],
            start.values[column.source][-count:],
            column.source,
        )
    ]


def of_forecast(start: Forecaster, variances: Mapping[int, Sequence[float]]) -> list[str]:
    """A forecast may lie anywhere near the last month's level, the sample's, or between them."""
    steps, by_series = np.array(list(variances)), np.transpose(list(variances.values()))
    for (column, *_), ahead in zip(start.process.graph.leading, by_series, strict=False):
        seen = start.values[column.source]
        if column.name == RETURNS:
            seen = np.square(seen - np.median(seen))
        recent, usual = seen[-_RECENT_DAYS:].mean(), seen.mean()
        too_high = ahead > max(recent, usual) * _FORECAST_FACTOR
        too_low = ahead < min(recent, usual) / _FORECAST_FACTOR
        # Tomorrow has had no time to go back to the sample's level.
        too_low |= (steps == 0) & (ahead < np.median(seen[-_RECENT_DAYS:]) / _FORECAST_FACTOR)
        if (far := too_high | too_low).any():
            step, variance = steps[far][0] + 1, ahead[far][0]
            return [
                f"The forecast is grossly at odds with the data: at step {step} its volatility "
                f"is {variance**0.5:.3g}% a day, where {column.source} gives "
                f"{recent**0.5:.3g}% for the last {_RECENT_DAYS} days and {usual**0.5:.3g}% for "
                "all. Look at the last days' values, and compare other families."
            ]
    return []
