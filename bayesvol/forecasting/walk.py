"""One job of a backtest: a model's forecasts for a run of days."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture, Predictive
from bayesvol.forecasting.origin import Origin
from bayesvol.forecasting.tracking import Tracker
from bayesvol.models.recipe import Recipe

_PATHS = 10_000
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


def scored(predictive: Predictive, ret: float) -> dict[str, float]:
    return {"logp": predictive.logpdf(ret), "pit": min(predictive.cdf(ret), 1.0)}


def _predict(origin: Origin, horizon: int, rng: np.random.Generator) -> tuple[Mixture, float, bool]:
    if horizon == 1:
        mixture = origin.tomorrow()
        return mixture, float((mixture.weights * mixture.components[1] ** 2).sum()), False
    origin = origin.resampled(_PATHS)
    paths = origin.paths(horizon, rng)
    mixture = origin.mixture(paths["mean"][:, -1], paths["variance"][:, -1])
    central, medians = origin.central_variance(paths["variance"])
    return mixture, central[-1], bool(medians[-1])


def _in_sample(origin: Origin, levels: Sequence[float]) -> dict[str, np.ndarray]:
    """The fitted days at the posterior mean, as the papers score them."""
    point = Origin(origin.problem, origin.centre, origin.state[:1], np.ones(1), origin.history)
    days, _ = origin.model.run(["mean", "variance", "z", "ret"], point.inputs, point.history)
    mean, variance, z, logp = (x[0] for x in days.values())
    shape, sd = point.tomorrow().shape, np.sqrt(variance)
    cuts = {level: shape.quantile(level) for level in levels}
    return {
        "variance": variance,
        **{f"var_{suffix(a)}": mean + sd * cut for a, cut in cuts.items()},
        **{f"es_{suffix(a)}": mean + sd * shape.partial_mean(cut) / a for a, cut in cuts.items()},
        "logp": logp,
        "pit": shape.cdf(z),
    }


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
    tracker = Tracker(recipe, table, sampling, design.refit_every, design.plug_in)
    rows, components, payload = [], [], {}
    medians = 0
    for target in targets:
        pareto_k, refit = tracker.move(*design.span(target))
        origin, rng = tracker.outlook(), np.random.default_rng([sampling["seed"], target])
        if target == design.targets[0]:
            payload = {f"in.{name}": x for name, x in _in_sample(origin, design.levels).items()}
        mixture, variance, median = _predict(origin, design.horizon, rng)
        risk = mixture.risk(design.levels, median)
        medians += median
        outcome = scored(mixture, table["ret"].iloc[target])
        rows.append({"variance": variance, **risk, **outcome, "pareto_k": pareto_k, "refit": refit})
        components.append(mixture.condensed(_COMPONENTS))
    notes = _notes(tracker.complaints)
    if medians:
        notes.append(
            f"On {medians} of {len(targets)} days the variance has no finite or stable mean this "
            "far ahead, so variance and ES are medians."
        )
    columns = {f"out.{name}": np.array([row[name] for row in rows]) for name in rows[0]}
    return payload | columns | {"components": np.array(components), "notes": notes}


def _notes(complaints: list[list[str]]) -> list[str]:
    troubled = sum(map(bool, complaints))
    first = next((each[0] for each in complaints if each), None)
    return [f"{troubled} of {len(complaints)} fits gave a warning. The first: {first}"] * bool(
        first
    )
