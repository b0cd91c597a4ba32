"""Fit every return model, normal and Student-t, with default settings on real series.

Run: python benchmarks/robustness.py DATA_FOLDER [--workers 2] [--models ...] [--series ...]

Each fit adds a row to the output file as it ends, and a second run does only what that file
lacks. Delete the file after a change to the library.
"""

import argparse
import csv
import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import pandas as pd

import bayesvol as bv

MOST_R_HAT, LEAST_ESS = 1.01, 400
# The other intraday files have 22 days and 2, too few for any model.
INTRADAY = ["nifty50_1min", "shanghai_1min", "nifty50_1min_raw", "banknifty_1min_raw"]
DAILY = ["posteriordb_garch", "spy_measures", "spy_hansen", "dem_gbp", "nikkei225_rv", "sp500_rv"]
SERIES = ["nifty_250", *INTRADAY, *DAILY]
CHEAPEST_FIRST = ["GARCH", "GJR", "TGARCH", "EGARCH", "LRG", "APARCH"]
KEY = ["series", "model", "dist"]
FIELDS = [*KEY, "days", "seconds", "target_accept", "thin", "r_hat", "ess", "divergences"]


def read_series(folder, name):
    if name == "nifty_250":
        return read_series(folder, "nifty50_1min").iloc[:250]
    with warnings.catch_warnings(action="ignore", category=bv.DataWarning):
        if name in INTRADAY:
            prices = bv.read_prices(folder / "intraday" / f"{name}.csv.gz")
            return bv.realized_measures(prices, every="5min")
        path = folder / "daily" / f"{name}.csv"
        if name != "spy_measures":
            return bv.read_daily(path)
        daily = bv.read_daily(path, columns={"rv": "RV5", "medrv": "medRV5"})
    # This file's quarticities are unreliable, so the split is made without a test for jumps.
    jumps = (daily["rv"] - daily["medrv"]).clip(lower=0)
    return daily[["ret", "rv"]].assign(c=daily["rv"] - jumps, j=jumps)


def fit_one(series, model, dist, daily):
    row = {"series": series, "model": model, "dist": dist, "days": daily["ret"].count()}
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = bv.fit(model, daily, dist=dist, seed=1, cores=1, progress=False)
        except (bv.InputError, RuntimeError) as error:
            return row | {"warnings": f"No fit: {error!r}"}
    summary = fit.summary()
    return row | {
        "seconds": round(time.perf_counter() - began, 2),
        "target_accept": fit.settings["target_accept"],
        "thin": fit.settings["thin"],
        "r_hat": summary["r_hat"].max(skipna=False),
        "ess": summary["ess"].min(skipna=False),
        "divergences": int(fit._draws.stats["diverging"].sum()),
        "warnings": " | ".join(dict.fromkeys(str(warning.message) for warning in caught)),
    }


def planned(tables, models):
    """Short series first, and the cheap families first within each."""
    models = sorted(models.items(), key=lambda each: CHEAPEST_FIRST.index(each[0].split("-")[0]))
    return [
        (series, model, dist)
        for series in sorted(tables, key=lambda name: len(tables[name]))
        for model, columns in models
        if set(columns.split(", ")) <= set(tables[series].columns)
        for dist in ("normal", "t")
    ]


def results(jobs, tables, workers):
    if workers == 1:
        yield from (fit_one(*job, tables[job[0]]) for job in jobs)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(fit_one, *job, tables[job[0]]) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def report(rows):
    # A missing figure counts as a fault.
    faults = pd.DataFrame(
        {
            f"R-hat > {MOST_R_HAT}": ~(rows["r_hat"] <= MOST_R_HAT),
            f"ESS < {LEAST_ESS}": ~(rows["ess"] >= LEAST_ESS),
            "divergences": rows["divergences"] != 0,
        }
    )
    faulty = rows[faults.any(axis=1)]
    counts = ", ".join(f"{fault}: {count}" for fault, count in faults.sum().items())
    print(f"\n{len(faulty)} of {len(rows)} fits fall short ({counts})")
    if len(faulty):
        print(faulty[FIELDS].to_string(index=False, float_format="{:.5g}".format))


def main():
    zoo = bv.models()
    models = zoo.loc[~zoo.index.str.contains("HAR"), "columns"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds daily/ and intraday/")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--models", nargs="+", choices=list(models.index), default=models.index)
    parser.add_argument("--series", nargs="+", choices=SERIES, default=SERIES)
    parser.add_argument(
        "--output", type=Path, default=Path(tempfile.gettempdir()) / "bayesvol_robustness.csv"
    )
    options = parser.parse_args()

    tables = {name: read_series(options.folder, name) for name in options.series}
    wanted = planned(tables, models[options.models])
    with options.output.open("a", newline="", encoding="utf-8", buffering=1) as file:
        writer = csv.DictWriter(file, [*FIELDS, "warnings"])
        if not file.tell():
            writer.writeheader()
        done = pd.read_csv(options.output, index_col=KEY).index
        jobs = [job for job in wanted if job not in done]
        print(f"{len(jobs)} of {len(wanted)} fits to do; rows go to {options.output}", flush=True)
        for row in results(jobs, tables, options.workers):
            writer.writerow(row)
            cells = [row.get(field, "-") for field in FIELDS]
            print(*(f"{c:.5g}" if isinstance(c, float) else c for c in cells), flush=True)
    rows = pd.read_csv(options.output, index_col=KEY)
    report(rows[rows.index.isin(wanted)].reset_index())


if __name__ == "__main__":
    main()
