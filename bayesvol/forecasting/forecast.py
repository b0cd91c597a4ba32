"""A row of the table of forecasts from a model of returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture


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


def step_row(
    mixture: Mixture,
    variance: float,
    totals: np.ndarray | None,
    levels: Sequence[float],
    prob: float,
    median: bool,
) -> dict[str, Any]:
    """``totals`` are the paths' returns up to this step; the first step needs none."""
    risk = mixture.risk(levels, median)
    summed = risk if totals is None else _empirical_risk(totals, levels, median)
    return (
        {"variance": variance, **risk}
        | _draw_bands(mixture, levels, [0.5 - prob / 2, 0.5 + prob / 2])
        | {f"cumulative_{name}": value for name, value in summed.items()}
        | {"statistic": "median" if median else "mean"}
    )
