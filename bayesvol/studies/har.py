"""The ten vector HAR models, ranked in and out of sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.arguments import whole_number
from bayesvol.core.preparing import on_common_days, prepare, table_for
from bayesvol.data.given import taken_in
from bayesvol.data.units import Units
from bayesvol.errors import InputError, warn
from bayesvol.evaluation.losses import RANKED, ROOT_OF_MEAN, VARIANCE_LOSSES, variance_loss
from bayesvol.fitting import Fit
from bayesvol.forecasting.outlook import Outlook
from bayesvol.forecasting.spillover import Spillover
from bayesvol.forecasting.walk import walk
from bayesvol.jobs.progress import progress_bar
from bayesvol.modelling import Model, split_options
from bayesvol.models import zoo
from bayesvol.models.har import ROBUST, TERMS


@dataclass(frozen=True)
class HarStudy:
    """What `bayesvol.har_study` returns.

    Attributes
    ----------
    ranking : DataFrame
        A row a model, best first: ``rank_sum`` over the losses and series, and each series' R².
    losses : DataFrame
        By (series, model): the variance losses on the held-out days, and their ``rank_sum``.
    forecasts : DataFrame
        By (series, model, date): the one-day forecast ``variance``, and the ``rv`` that came.
    fits : dict of Fit
        Each model's fit to the days before the held-out ones.
    spillover : Spillover or None
        That of the best model, if there are several series.
    """

    ranking: pd.DataFrame
    losses: pd.DataFrame
    forecasts: pd.DataFrame
    fits: dict[str, Fit]
    spillover: Spillover | None

    def __repr__(self) -> str:
        return self.ranking.round(3).to_string() + (
            f"\n\n{self.spillover}" if self.spillover else ""
        )


def _held_out(fit: Fit, table: pd.DataFrame, days: int) -> dict[str, pd.DataFrame]:
    """One day ahead at the posterior mean, which stays that of the days before."""
    start = fit._forecaster(plug_in=True)
    data, leading = (
        prepare(start.process, table, "percent", fitting=False),
        start.process.graph.leading,
    )

    def forecast(seen: slice, target: int) -> dict[str, float]:
        nonlocal start
        ahead = Outlook(start, 1, 1, np.random.default_rng(0))
        start, _ = start.after(data, target)
        return {each.column.source: ahead.variance(0, series=i) for i, each in enumerate(leading)}

    rows = walk(forecast, range(len(table) - days, len(table)), None).set_axis(table.index[-days:])
    return {
        c.series or "rv": pd.DataFrame(
            {"variance": rows[c.source], "rv": table[c.source].iloc[-days:]}
        )
        for c, *_ in leading
    }


def _losses(rows: pd.DataFrame) -> pd.Series:
    proxy, forecast = rows["rv"].to_numpy(), rows["variance"].to_numpy()
    means = {name: np.mean(variance_loss(name, proxy, forecast)) for name in VARIANCE_LOSSES}
    return pd.Series({name: x**0.5 if name in ROOT_OF_MEAN else x for name, x in means.items()})


def _robust_measures(daily: Any) -> list[str]:
    """Those that every series has."""
    tables = daily.values() if isinstance(daily, Mapping) else [daily]
    columns = [{str(c).rpartition(".")[2] for c in getattr(t, "columns", ())} for t in tables]
    held = [name for name in ROBUST if all(name in each for each in columns)]
    if missing := [name for name in ROBUST if name not in held]:
        warn(
            f"Not every series has {', '.join(missing)}, so the models that read them are left "
            "out. Measures taken from intraday prices have them all."
        )
    return held


def har_study(daily: Any, *, test_days: int = 250, units: Units = None, **options: Any) -> HarStudy:
    """Fit the ten vector HAR models, and rank them on the last days.

    They are VHAR, and VHAR-JR, VHAR-RV-J and VHAR-CJ with each of ``medrv``, ``bv`` and ``minrv``.

    Parameters
    ----------
    daily : DataFrame or dict of DataFrame
        One series or several, each with ``rv``. Models whose robust measure some series lacks are
        left out, with a warning.
    test_days : int, default 250
        The last days, which no fit sees.
    units : {"percent", "decimal"}, optional
    **options
        ``scale``, ``dist``, and the options of `Model.fit`.

    Returns
    -------
    HarStudy
    """
    test_days = whole_number("test_days", test_days, 1)
    building, sampling = split_options(options)
    if "robust" in building:
        raise InputError("The study tries every robust measure. Leave robust= out.")
    daily = taken_in(daily, units)
    priors, fixed = building.pop("priors", None), building.pop("fixed", None)
    daily = on_common_days(daily) if isinstance(daily, Mapping) else daily
    measures = _robust_measures(daily)
    choices: dict[str, Any] = {"VHAR": ("VHAR", {})} | {
        f"VHAR-{terms} {robust}": (f"VHAR-{terms}", {"robust": robust})
        for terms in TERMS
        for robust in measures
        if terms
    }
    specs = {
        label: zoo.specify(name, building | own, priors, fixed, daily, own=())
        for label, (name, own) in choices.items()
    }
    tables = {label: table_for(r.process, daily, units, -test_days) for label, r in specs.items()}
    models = {
        label: Model(r, r.posterior(tables[label][:-test_days], "percent"))
        for label, r in specs.items()
    }
    fits = {}
    frames: dict[Any, pd.DataFrame] = {}
    with progress_bar("HAR models", len(models), sampling.get("progress", True)) as advance:
        for label, model in models.items():
            fits[label] = model.fit(**sampling)
            held_out = _held_out(fits[label], tables[label], test_days)
            frames |= {(series, label): rows for series, rows in held_out.items()}
            advance()
    losses = pd.DataFrame({key: _losses(rows) for key, rows in frames.items()}).T
    losses = losses.rename_axis(["series", "model"]).sort_index(
        level="series", sort_remaining=False
    )
    losses["rank_sum"] = losses[list(RANKED)].groupby("series").rank().sum(axis=1)
    explained = pd.DataFrame({label: fit.r_squared() for label, fit in fits.items()}).T
    ranking = losses[["rank_sum"]].groupby("model").sum().join(explained.add_prefix("r_squared_"))
    ranking = ranking.sort_values("rank_sum", kind="stable")
    spillover = fits[ranking.index[0]].spillover() if explained.shape[1] > 1 else None
    forecasts = pd.concat(frames, names=["series", "model", "date"]).sort_index()
    return HarStudy(ranking, losses, forecasts, fits, spillover)
