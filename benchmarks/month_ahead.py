"""Each model's 22-day variance forecast, averaged over origins, as a share of what followed.

Run: python benchmarks/month_ahead.py DATA_FOLDER [--workers 2] [--earlier-only]

A model is fitted once to a whole series, so that the ratio tests the simulation and not a change
of level that no earlier day could tell. Each origin has the state that the days before it give.
Paths borrow their measures from all the fitted days, or with --earlier-only from those before the
origin. What followed is the squared returns, or for HAR ``rv``.
"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import robustness

import bayesvol as bv
from bayesvol.api.fitting import record_of
from bayesvol.forecasting.responses.choice import forecast_kind
from bayesvol.forecasting.simulation.fitted_days import FittedDays
from bayesvol.forecasting.simulation.simulator import Simulator

HORIZON, ORIGINS, FIRST_ORIGIN, PATHS = 22, 150, 100, 1000
LOW, HIGH = 0.6, 1.4


def all_series(folder):
    tables = robustness.series(folder) | robustness.stocks(folder)
    for name in ("sp500_2005_2018.csv", "sp500_macro.csv.gz", "bpq_sp500.csv.gz"):
        table = pd.read_csv(folder / "daily" / name)
        tables[name.split(".")[0]] = table.filter(["ret", "rv", "bv"]).dropna()
    rates = pd.read_csv(folder / "daily" / "ecb_exrates.csv", index_col=0)
    moves = 100 * np.log(rates).diff().dropna()
    return tables | {f"euro in {name}": column.to_frame("ret") for name, column in moves.items()}


def ratios(series, name, daily, earlier_only):
    warnings.simplefilter("ignore")
    # This series has a mean of 5, and no value below zero.
    options = {"mean": "constant"} if series == "posteriordb_garch" else {}
    fit = bv.fit(name, daily, units="percent", seed=1, cores=1, progress=False, **options)
    whole = record_of(fit).forecaster().resampled(PATHS)
    process, values = whole.process, whole.values
    mean, fitted = fit.summary()["mean"].get("mu", 0), FittedDays(whole)
    outcome = ((values["ret"] - mean) ** 2 if "ret" in values else values["rv"])[process.lead :]
    last = len(whole.rows) - HORIZON
    origins = np.unique(np.linspace(FIRST_ORIGIN, last, min(ORIGINS, last), dtype=int))
    forecasts, state, done = [], None, 0
    for origin in origins:
        state, done = whole.filter.loglik(whole.inputs, whole.rows[done:origin], state)[1], origin
        seen = {column: x[: process.lead + origin] for column, x in values.items()}
        start = replace(whole, state=state, rows=whole.rows[:origin], values=seen)
        ahead = forecast_kind(start)(start, HORIZON, PATHS, np.random.default_rng(origin))
        ahead._simulator = Simulator(start, None if earlier_only else fitted)
        forecasts.append([ahead.variance(HORIZON - 1, summed) for summed in (True, False)])
    # Every day of the span counts, so that the ratio does not hang on which days are origins.
    months = np.lib.stride_tricks.sliding_window_view(outcome[FIRST_ORIGIN:], HORIZON)
    followed = months.sum(axis=1).mean(), months[:, -1].mean()
    return series, name, *(np.mean(forecasts, axis=0) / followed), record_of(fit).persistence


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds daily/ and intraday/")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a CSV file for every ratio")
    parser.add_argument("--earlier-only", action="store_true")
    options = parser.parse_args()
    needs = bv.models()["columns"].str.split(", ").filter(regex="^(?!VHAR)")
    cases = [
        (series, name, daily, options.earlier_only)
        for series, daily in all_series(options.folder).items()
        for name, columns in needs.items()
        if set(columns) <= set(daily.columns)
    ]
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(ratios, *zip(*cases, strict=True)))
    table = pd.DataFrame(rows, columns=["series", "model", "summed", "last_day", "persistence"])
    if options.out:
        table.to_csv(options.out, index=False)
    print(f"{len(table)} fits to {table['series'].nunique()} series")
    print(
        table.groupby("model", sort=False)[["summed", "last_day"]]
        .agg(["min", "median", "max"])
        .round(2)
    )
    outside = table[~(table["summed"].between(LOW, HIGH) & table["last_day"].between(LOW, HIGH))]
    print(f"Outside {LOW} to {HIGH}:\n{outside.round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
