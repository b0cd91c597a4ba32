"""The table of forecasts from a model of returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.errors import FitWarning, warn
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture

if TYPE_CHECKING:
    from bayesvol.forecasting.return_origin import ReturnOrigin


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
    start: "ReturnOrigin",
    origin: "ReturnOrigin",
    paths: dict[str, np.ndarray],
    levels: Sequence[float],
    prob: float,
) -> pd.DataFrame:
    """``start`` has every draw once; ``origin`` has one for each of the paths."""
    central, medians = origin.central_variance(paths["variance"])
    if medians.any():
        warn(
            f"{origin.model.name}: from step {medians.argmax() + 1} on, "
            "the variance has no finite or "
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
