"""Forecasts from the end of a fit's sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import FitWarning, InputError, warn
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture
from bayesvol.forecasting.origin import Origin
from bayesvol.inference.draws import whole_number
from bayesvol.models import checks

_MOST_CELLS = 50_000_000


def simulate(
    origin: Origin, horizon: int, paths: int, seed: int, future: Any
) -> tuple[Origin, dict[str, np.ndarray]]:
    """At least ``paths`` paths, equally many from each draw."""
    horizon, paths = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1)
    if horizon * paths > _MOST_CELLS:
        raise InputError(f"{paths} paths of {horizon} days are too many. Lower paths= or horizon=.")
    draws = len(origin.inputs)
    origin = origin.resampled(paths if paths < draws else draws * math.ceil(paths / draws))
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    return origin, origin.paths(horizon, rng, _future_regressors(origin, horizon, future))


def _future_regressors(origin: Origin, horizon: int, future: Any) -> dict[str, np.ndarray]:
    names = [column.name for column in origin.model.unexplained if not column.is_measure]
    if future is None:
        if names and horizon > 1:
            warn(
                f"The coming values of {', '.join(names)} are drawn from the fitted days. If you "
                "know them, pass future=, a table with a row a step."
            )
        return {}
    table = checks.numeric_columns(pd.DataFrame(future), names, "future=").iloc[:horizon]
    if not names or len(table) < horizon - 1:
        raise InputError(
            f"future= gives a model's regressors, in a row for each of the {horizon} steps. "
            "Add rows, or leave it out."
        )
    checks.require_finite(table)
    # The last step's value would act only on the day after.
    return {name: np.append(table[name], 0.0)[:horizon] for name in names}


def _draw_bands(mixture: Mixture, levels: Sequence[float], ends: list[float]) -> dict[str, Any]:
    """The spread of the variance, VaR and ES that hold given one draw and its path."""
    mean, sd = mixture.components[:2]
    values = {"variance": sd**2}
    for level in levels:
        z = mixture.shape.quantile(level)
        values[f"var_{suffix(level)}"] = mean + sd * z
        values[f"es_{suffix(level)}"] = mean + sd * mixture.shape.partial_mean(z) / level
    return {
        f"{name}_{side}": end
        for name, each in values.items()
        for side, end in zip(("low", "high"), np.quantile(each, ends), strict=True)
    }


def _empirical_risk(totals: np.ndarray, levels: Sequence[float], median: bool) -> dict[str, float]:
    var = dict(zip(levels, np.quantile(totals, levels), strict=True))
    centre = np.median if median else np.mean
    return {f"var_{suffix(a)}": x for a, x in var.items()} | {
        f"es_{suffix(a)}": float(centre(totals[totals <= x])) for a, x in var.items()
    }


def forecast_table(
    start: Origin,
    origin: Origin,
    paths: dict[str, np.ndarray],
    levels: Sequence[float],
    prob: float,
) -> pd.DataFrame:
    """``start`` has every draw once; ``origin`` has one for each of the paths."""
    central, medians = origin.central_variance(paths["variance"])
    if medians.any():
        warn(
            f"{origin.model.name}: from step {medians.argmax() + 1} on, the variance has no finite or "
            "stable mean, so variance and ES are medians; see the column 'statistic'. For means, "
            "use a shorter horizon, or a GARCH or GJR model.",
            FitWarning,
        )
    totals, rows = paths["ret"].cumsum(axis=1), []
    for step, (variance, median) in enumerate(zip(central, medians, strict=True)):
        if step:
            mixture = origin.mixture(paths["mean"][:, step], paths["variance"][:, step])
            risk = mixture.risk(levels, median)
            summed = _empirical_risk(totals[:, step], levels, median)
        else:
            mixture = start.tomorrow()
            variance = np.mean(mixture.components[1] ** 2)
            risk = summed = mixture.risk(levels)
        rows.append(
            {"variance": variance, **risk}
            | _draw_bands(mixture, levels, [0.5 - prob / 2, 0.5 + prob / 2])
            | {f"cumulative_{name}": value for name, value in summed.items()}
            | {"statistic": "median" if median else "mean"}
        )
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))


def as_dataset(origin: Origin, paths: dict[str, np.ndarray]) -> Any:
    import xarray as xr

    series = {
        "ret": paths["ret"],
        "cumulative_ret": paths["ret"].cumsum(axis=1),
        "variance": paths["variance"],
    }
    if explained := origin.model.explained:
        series[explained.name] = np.exp(paths[explained.label])
    count, horizon = paths["ret"].shape
    coords = {"path": np.arange(count), "step": np.arange(1, horizon + 1)}
    return xr.Dataset({name: (("path", "step"), x) for name, x in series.items()}, coords)
