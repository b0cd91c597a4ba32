"""The tables of `Fit.forecast`, and the paths of `Fit.simulate`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arguments import choose, whole_number
from bayesvol.core.columns import RETURNS, Column
from bayesvol.core.labels import free_name
from bayesvol.errors import FitWarning, warn
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.future import checked_future
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture
from bayesvol.forecasting.outlook import Outlook
from bayesvol.forecasting.persistence import explosive_share
from bayesvol.forecasting.simulator import SHOCKS
from bayesvol.limits import check_product

_MOST_ERROR, _MOST_OUT_OF_BOUNDS, _MOST_MEAN_TO_MEDIAN = 0.1, 0.01, 4


def outlook(
    start: Forecaster, horizon: int, paths: int, seed: int, shocks: str, future: Any
) -> Outlook:
    """From a user's arguments, with the draws repeated to make up ``paths``."""
    horizon, paths = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1)
    sizes = {"horizon": horizon, "paths": paths}
    check_product("forecast values", sizes, "Lower horizon= or paths=.")
    draws, rng = len(start.inputs), np.random.default_rng(whole_number("seed", seed, 0))
    paths = paths if paths < draws else draws * math.ceil(paths / draws)
    known = checked_future(start, horizon, future)
    return Outlook(start, horizon, paths, rng, choose("shocks", shocks, SHOCKS), known)


def conditional_risk(day: Any, levels: Sequence[float]) -> dict[str, np.ndarray]:
    """The variance, VaR and ES of each part of a mixture, or of each day of a sample."""
    cuts = {level: day.z.quantile(level) for level in levels}
    return (
        {"variance": day.sd**2}
        | {f"var_{suffix(a)}": day.mean + day.sd * z for a, z in cuts.items()}
        | {
            f"es_{suffix(a)}": day.mean + day.sd * day.z.partial_mean(z) / a
            for a, z in cuts.items()
        }
    )


def _bands(mixture: Mixture, levels: Sequence[float], ends: list[float]) -> dict[str, float]:
    values = conditional_risk(mixture.parts, levels)
    names = ["variance", *(f"{kind}_{suffix(a)}" for a in levels for kind in ("var", "es"))]
    return {
        f"{name}_{side}": end
        for name in names
        for side, end in zip(("low", "high"), mixture.band(values[name], ends), strict=True)
    }


def _empirical_risk(totals: np.ndarray, levels: Sequence[float], median: bool) -> dict[str, float]:
    var = dict(zip(levels, np.quantile(totals, levels), strict=True))
    centre = np.median if median else np.mean
    return {f"var_{suffix(a)}": x for a, x in var.items()} | {
        f"es_{suffix(a)}": float(centre(totals[totals <= x])) for a, x in var.items()
    }


def _of_returns(ahead: Outlook, levels: Sequence[float], ends: list[float]) -> pd.DataFrame:
    totals = ahead.drawn(Column(RETURNS)).cumsum(axis=1) if ahead.horizon > 1 else np.zeros(0)
    rows = []
    for step in range(ahead.horizon):
        mixture, median = ahead.mixture(step), ahead.is_median(step)
        risk = mixture.risk(levels, median)
        summed = _empirical_risk(totals[:, step], levels, median) if step else risk
        summed = summed | {"variance": ahead.variance(step, summed=True)}
        with np.errstate(all="ignore"):
            summed["ret_variance"] = ahead.variance_of_sum(step)
        row = {"variance": ahead.variance(step), **risk, **_bands(mixture.weighty, levels, ends)}
        rows.append(row | {f"cumulative_{name}": value for name, value in summed.items()})
    table = pd.DataFrame(rows)
    share, fault = ahead.out_of_bounds()
    if share >= _MOST_OUT_OF_BOUNDS:
        warn(
            f"{ahead.start.process.name}: on {share:.0%} of the paths {fault}. Use a shorter "
            "horizon, or compare GJR, which has no such paths.",
            FitWarning,
        )
    if (lost := ~np.isfinite(table["cumulative_variance"])).any():
        table.loc[lost, table.columns.drop("variance")] = np.nan
        warn(
            f"{ahead.start.process.name}: by step {lost.argmax() + 1} the variance or a measure "
            "overflowed or turned negative on some path, so there are no figures from there on. "
            "Use a shorter horizon, or limits and distributions that keep them positive.",
            FitWarning,
        )
    elif warning := _decided_by_few_paths(ahead):
        warn(f"{ahead.start.process.name}: {warning}", FitWarning)
    return table


def _decided_by_few_paths(ahead: Outlook) -> str:
    """An exact mean has no simulation error, and yet explosive draws can make it all."""
    last, errors = ahead.horizon - 1, np.array([*map(ahead.error, range(ahead.horizon))])
    is_rough = errors.max() > _MOST_ERROR
    is_skewed = last and ahead.variance(last) > _MOST_MEAN_TO_MEDIAN * np.median(
        ahead.steps[last].outputs["variance"]
    )
    if not (is_rough or is_skewed):
        return ""
    if share := explosive_share(ahead.start):
        return (
            f"a few paths decide the mean variance and ES. The persistence is above 1 in about "
            f"{share:.0%} of the draws, whose paths explode. Use a shorter horizon, more days, or "
            "priors that keep it below 1."
        )
    if not is_rough:
        return ""
    return (
        f"from step {np.argmax(errors > _MOST_ERROR) + 1} a few paths decide the mean variance, "
        f"whose simulation error reaches {errors.max():.0%}. ES hangs on them too, and VaR and the "
        "bands far less. Raise paths=, or use a shorter horizon."
    )


def _never_negative(column: Column, values: np.ndarray) -> np.ndarray:
    return values if column.transform == "log" else np.maximum(values, 0)


def _of_measure(ahead: Outlook, series: int, ends: list[float]) -> pd.DataFrame:
    column = ahead.graph.leading[series].column
    level, variance = np.array([ahead.measure(step, series) for step in range(ahead.horizon)]).T
    band = _never_negative(column, np.quantile(ahead.drawn(column), ends, axis=0))
    names = [f"{name}{end}" for name in ("forecast", "variance") for end in ("", "_low", "_high")]
    columns = [level, *band, variance, *column.backward(band), variance.cumsum()]
    return pd.DataFrame(np.transpose(columns), columns=[*names, "cumulative_variance"])


def table(ahead: Outlook, levels: Sequence[float], prob: float) -> pd.DataFrame:
    ends, graph, process = [0.5 - prob / 2, 0.5 + prob / 2], ahead.graph, ahead.start.process
    medians = [ahead.is_median(step) for step in range(ahead.horizon)]
    if graph.explains_returns and any(medians):
        warn(
            f"{process.name}: beyond one day its variance has no finite mean under these shocks, "
            "and so there is no ES. The columns of variance and ES hold medians; see 'statistic'. "
            + 'For means, try shocks="residuals".'
            * (ahead.shocks == "model"),
            FitWarning,
        )
    tables = [
        (
            _of_returns(ahead, levels, ends)
            if graph.explains_returns
            else _of_measure(ahead, i, ends)
        )
        .assign(statistic=np.where(medians, "median", "mean"))
        .set_axis(pd.RangeIndex(1, ahead.horizon + 1, name="step"))
        for i in range(len(graph.leading))
    ]
    series = process.family.series
    return pd.concat(tables, keys=series, names=["series"]) if series else tables[0]


@np.errstate(over="ignore")
def paths(ahead: Outlook) -> dict[str, np.ndarray]:
    """The series that a user sees, as (paths, steps)."""
    found: dict[str, np.ndarray] = {}
    for column, *_ in ahead.graph.observed:
        drawn = ahead.drawn(column)
        if column.name == RETURNS:
            variance = ahead.by_path("variance")
            found |= {RETURNS: drawn, "variance": variance, "cumulative_ret": drawn.cumsum(axis=1)}
        else:
            name = free_name(column.source, [*found, *ahead.graph.paths, "path", "step"])
            found[name] = column.backward(_never_negative(column, drawn))
    return found | {name: ahead.by_path(f"path:{name}") for name in ahead.graph.paths}
