"""One job of a backtest: a model's forecasts for a run of days."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.core.columns import RETURNS
from bayesvol.core.slow import coming_lags
from bayesvol.core.specification import Specification
from bayesvol.evaluation.tracking import Tracker
from bayesvol.forecasting import checks, persistence
from bayesvol.forecasting.forecast import conditional_risk
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.outlook import Outlook
from bayesvol.forecasting.replicas import one_day_ahead
from bayesvol.forecasting.walk import seen_by, walk

_PATHS = 10_000
# What stacking keeps of each day's predictive distribution. A sum's parts differ far more.
_COMPONENTS, _COMPONENTS_OF_A_SUM = 256, 1024
_DAYS_A_JOB = 250


@dataclass(frozen=True)
class Design:
    """Which days are forecast from which, and how; ``window`` is None when it expands."""

    days: int
    test_days: int
    window: int | None
    horizon: int
    refit_every: int | None
    levels: tuple[float, ...]
    plug_in: bool
    shocks: str
    cumulative: bool

    @property
    def targets(self) -> range:
        return range(self.days - self.test_days, self.days)

    @property
    def identity(self) -> dict[str, Any]:
        """For the key of a stored job. One day ahead, the last two make no difference."""
        idle = ("shocks", "cumulative") if self.horizon == 1 else ()
        return {name: value for name, value in asdict(self).items() if name not in idle}

    def seen_by(self, target: int) -> slice:
        return seen_by(target, self.window, self.horizon)

    def runs(self) -> list[range]:
        """Each starts with a fit of its own, so that no result depends on who ran it."""
        every = self.refit_every or 1
        length = every * math.ceil(_DAYS_A_JOB / every)
        return [self.targets[i : i + length] for i in range(0, self.test_days, length)]


def _no_risk(levels: Sequence[float]) -> dict[str, float]:
    names = [f"{kind}_{suffix(level)}" for kind in ("var", "es") for level in levels]
    return dict.fromkeys([*names, "logp", "pit"], np.nan)


def _in_sample(start: Forecaster, levels: Sequence[float]) -> dict[str, np.ndarray]:
    """The fitted days at the posterior mean, as the papers score them."""
    process, count = start.process, len(start.rows)
    variance = next(iter(process.variances.values()))
    if not process.graph.explains_returns:
        variances = process.run([variance], start.centre, start.rows)[0][variance][0]
        return {"variance": variances} | {n: np.full(count, np.nan) for n in _no_risk(levels)}
    day, ret = one_day_ahead(start), start.values[RETURNS][-count:]
    return conditional_risk(day, levels) | {"logp": day.logpdf(ret), "pit": day.cdf(ret)}


def run(
    spec: Specification,
    table: pd.DataFrame,
    design: Design,
    targets: range,
    sampling: Mapping[str, Any],
    cores: int,
) -> dict[str, Any]:
    """Arrays a day under ``out.`` and ``in.``, the condensed mixtures, and what went wrong."""
    tracker = Tracker(spec, table, {"cores": cores, **sampling}, design.refit_every)
    graph, last, summed = spec.process.graph, design.horizon - 1, design.cumulative
    components, medians, payload, slow = [], [], {}, spec.process.family.slow
    checked: list[list[str]] = []

    def forecast(seen: slice, target: int) -> dict[str, Any]:
        pareto_k, refit = tracker.move(seen.start, seen.stop)
        start = tracker.forecaster.at_centre() if design.plug_in else tracker.forecaster
        if refit:
            tracker.complaints[-1][:0] = checks.of_sample(tracker.typical)
        if refit and last:
            tracker.complaints[-1] += persistence.complaints(persistence.root(start))
        if target == design.targets[0]:
            payload.update({f"in.{n}": x for n, x in _in_sample(start, design.levels).items()})
        coming = slice(seen.stop, target + 1)
        future = {name: table[name].to_numpy()[coming] for name in graph.known if name in table}
        # The calendar is known in advance, and the slow series are not.
        future |= coming_lags(slow, table.iloc[seen], table.iloc[coming, :0]) if slow else {}
        rng = np.random.default_rng([sampling["seed"], target])
        ahead = Outlook(start, design.horizon, _PATHS, rng, design.shocks, future)
        row = {"variance": ahead.variance(last, summed), **_no_risk(design.levels)}
        medians.append(ahead.is_median(last))
        daily = row["variance"] / design.horizon if summed else row["variance"]
        checked.append(checks.of_forecast(start, {last: [daily]}, future))
        if graph.explains_returns:
            returns = table[RETURNS].to_numpy()[coming]
            mixture, ret = ahead.mixture(last, summed), returns.sum() if summed else returns[-1]
            no_es = medians[-1] or not np.isfinite(row["variance"])
            risk = mixture.risk(design.levels).items()
            row |= {name: x for name, x in risk if not (no_es and name.startswith("es_"))}
            row |= {"logp": mixture.logpdf(ret), "pit": min(mixture.cdf(ret), 1.0)}
            count = _COMPONENTS_OF_A_SUM if summed else _COMPONENTS
            components.append(mixture.weighty.condensed(count))
        return row | {"pareto_k": pareto_k, "refit": refit}

    rows = walk(forecast, targets, design.window, design.horizon)
    notes = _notes(tracker.complaints, "fits") + _notes(checked, "forecasts")
    if any(medians):
        notes.append(
            "This far ahead its variance has no finite mean, so the median is scored"
            + ', and there is no ES. For means, try shocks="residuals"' * graph.explains_returns
            + "."
        )
    columns = {f"out.{name}": column.to_numpy() for name, column in rows.items()}
    mixtures = {"components": np.array(components)} if components else {}
    return {**payload, **columns, **mixtures, "notes": notes}


def _notes(complaints: list[list[str]], what: str) -> list[str]:
    troubled = sum(map(bool, complaints))
    first = next((each[0] for each in complaints if each), None)
    if first is None:
        return []
    return [f"{troubled} of {len(complaints)} {what} gave a warning. The first: {first}"]
