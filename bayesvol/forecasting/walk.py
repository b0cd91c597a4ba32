"""One job of a backtest: a model's forecasts for a run of days."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.forecasting.tracking import Tracker
from bayesvol.models.recipe import Recipe

# What stacking keeps of each day's predictive distribution.
_COMPONENTS = 256
_DAYS_A_JOB = 250


@dataclass(frozen=True)
class Design:
    """Which days are forecast from which; ``window`` is None when it expands."""

    days: int
    test_days: int
    window: int | None
    horizon: int
    refit_every: int | None
    levels: tuple[float, ...]
    plug_in: bool

    @property
    def targets(self) -> range:
        return range(self.days - self.test_days, self.days)

    def span(self, target: int) -> tuple[int, int]:
        """The rows that the forecast for one row may see."""
        stop = target - self.horizon + 1
        return 0 if self.window is None else stop - self.window, stop

    def runs(self) -> list[range]:
        """Each starts with a fit of its own, so that no result depends on who ran it."""
        every = self.refit_every or 1
        length = every * math.ceil(_DAYS_A_JOB / every)
        return [self.targets[i : i + length] for i in range(0, self.test_days, length)]


def walk(
    recipe: Recipe,
    table: pd.DataFrame,
    design: Design,
    targets: range,
    sampling: Mapping[str, Any],
    cores: int,
) -> dict[str, Any]:
    """Arrays a day under ``out.`` and ``in.``, the condensed mixtures, and what went wrong."""
    sampling = {"cores": cores, **sampling}
    tracker = Tracker(recipe, table, sampling, design.refit_every)
    rows, components, payload = [], [], {}
    medians = 0
    for target in targets:
        pareto_k, refit = tracker.move(*design.span(target))
        origin = tracker.origin.at_centre() if design.plug_in else tracker.origin
        rng = np.random.default_rng([sampling["seed"], target])
        if target == design.targets[0]:
            payload = {f"in.{name}": x for name, x in origin.in_sample(design.levels).items()}
        row, mixture, median = origin.predict(design.horizon, design.levels, rng)
        if mixture is not None:
            ret = table["ret"].iloc[target]
            row |= {"logp": mixture.logpdf(ret), "pit": min(mixture.cdf(ret), 1.0)}
            components.append(mixture.condensed(_COMPONENTS))
        rows.append(row | {"pareto_k": pareto_k, "refit": refit})
        medians += median
    notes = _notes(tracker.complaints)
    if medians:
        notes.append(
            f"On {medians} of {len(targets)} days the variance has no finite or stable mean this "
            "far ahead, so variance and ES are medians."
        )
    columns = {f"out.{name}": np.array([row[name] for row in rows]) for name in rows[0]}
    mixtures = {"components": np.array(components)} if components else {}
    return {**payload, **columns, **mixtures, "notes": notes}


def _notes(complaints: list[list[str]]) -> list[str]:
    troubled = sum(map(bool, complaints))
    first = next((each[0] for each in complaints if each), None)
    return [f"{troubled} of {len(complaints)} fits gave a warning. The first: {first}"] * bool(
        first
    )
