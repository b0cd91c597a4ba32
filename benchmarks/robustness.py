"""Fit real series with default settings and three seeds, and check them by importance sampling.

Run: python benchmarks/robustness.py DATA_FOLDER [--workers 2] [--groups ...] [--models ...]

With --forecasts it checks the forecasts of every family instead, on hard series and on ordinary
ones: see robust_forecasts.py.

Each case adds its rows to the output file as it ends, and a second run does only what that file
lacks. Delete the file after a change to the library.
"""

import argparse
import csv
import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import reference_sampler
import robust_forecasts
from real_series import INTRADAY, read_series, stocks

import bayesvol as bv
from bayesvol.api.fitting import record_of
from bayesvol.common import compat

MOST_R_HAT, LEAST_ESS, MOST_Z, SLOWEST = 1.01, 400, 4.5, 20
SEEDS = (1, 2, 3)
DAILY = [
    "posteriordb_garch", "spy_measures", "spy_hansen", "dem_gbp", "nikkei225_rv", "sp500_rv",
    "nikkei_laurent", "smi", "gbp_usd_ksc",
]  # fmt: skip
# Options that make another model, by the label that follows its name.
VARIANTS = {
    "regimes": {"regimes": 2},
    "order": {"order": (2, 2)},
    "mean": {"arma": (1, 1), "in_mean": "volatility"},
    "constant-jumps": {"jumps": "constant"},
    "jumps": {"jumps": "autoregressive"},
    "ged": {"dist": "ged"},
    "jsu": {"dist": "jsu"},
}
VARIED = [
    "GARCH regimes",
    "GJR regimes",
    "EGARCH regimes",
    "GJR-CJ regimes",
    "GJR order",
    "GJR mean",
    "GJR constant-jumps",
    "GJR jumps",
    "GJR ged",
    "GJR jsu",
]
WITH_T = ["GARCH", "GJR-CJ", "EGARCH-CJ", "LRG-CJ"]
# A window's series and first row; the crash is a fall of 20 SDs, two fifths of the way in.
WINDOWS = [("nifty50_1min", 1), ("shanghai_1min", 400), ("sp500_rv", 1000), ("nikkei225_rv", 3000)]
CRASH = -20
KEY = ["series", "model", "dist"]
FIGURES = [
    "days", "seed", "seconds", "method", "attempts", "modes", "at_wall", "r_hat", "ess",
    "divergences", "z_seeds", "z_reference", "gap_in_sds", "reference_ess",
]  # fmt: skip


def windows(folder):
    tables = {}
    for name, first in WINDOWS:
        whole = read_series(folder, name)
        for days in (250, 500):
            calm = tables[f"{name}[{days}]"] = whole.iloc[first : first + days]
            crashed = tables[f"{name}[{days}]+crash"] = calm.copy()
            crashed.loc[calm.index[days * 2 // 5], "ret"] = CRASH * calm["ret"].std()
    return tables


def series(folder):
    return {name: read_series(folder, name) for name in [*INTRADAY, *DAILY]}


GROUPS = {"windows": windows, "stocks": stocks, "series": series}


def fitted(model, dist, daily, seed):
    name, _, variant = model.partition(" ")
    options = {"dist": dist, **VARIANTS.get(variant, {})}
    return bv.fit(name, daily, units="percent", seed=seed, cores=1, progress=False, **options)


@cache
def compiled(model, dist):
    """So that no timed fit pays for compiling."""
    daily = bv.realized_measures(bv.simulate_prices(400))
    for name in (model, "GARCH"):
        fitted(name, dist, daily, 0)


def sampled_moments(fit):
    """Means and SDs as (2, parameters), and their Monte Carlo errors."""
    chains, az = np.moveaxis(record_of(fit).estimate.values, -1, 0), compat.arviz()
    errors = [[float(np.squeeze(az.mcse(x, method=m))) for x in chains] for m in ("mean", "sd")]
    return np.array([chains.mean(axis=(1, 2)), chains.std(axis=(1, 2))]), np.array(errors)


def worst_z(first, second):
    return np.max(np.abs(first[0] - second[0]) / np.hypot(first[1], second[1]))


def one_case(name, model, dist, daily):
    warnings.simplefilter("ignore")
    compiled(model, dist)
    fits, seconds = [], []
    for seed in SEEDS:
        began = time.perf_counter()
        fits.append(fitted(model, dist, daily, seed))
        seconds.append(time.perf_counter() - began)
    pooled = np.vstack([record_of(fit).estimate.flat[::4] for fit in fits])
    reference = reference_sampler.moments(record_of(fits[0]).posterior, pooled, seed=0)
    moments = [sampled_moments(fit) for fit in fits]
    return [
        dict(zip(KEY, (name, model, dist), strict=True))
        | {field: fit.settings[field] for field in ("seed", "method", "attempts", "at_wall")}
        | {
            "days": daily["ret"].count(),
            "seconds": round(taken, 2),
            "modes": max(1, len(fit.settings["modes"])),
            "r_hat": fit.summary()["r_hat"].max(skipna=False),
            "ess": fit.summary()["ess"].min(skipna=False),
            "divergences": int(np.sum(record_of(fit).estimate.stats.get("diverging", 0))),
            "z_seeds": max(worst_z(own, other) for other in moments),
            "z_reference": worst_z(own, reference),
            "gap_in_sds": np.max(np.abs(own[0] - reference[0]) / reference[0][1]),
            "reference_ess": reference[2],
        }
        for fit, taken, own in zip(fits, seconds, moments, strict=True)
    ]


def planned(tables, models, with_t):
    return [
        (name, model, dist)
        for name in sorted(tables, key=lambda name: len(tables[name]))
        for model, columns in models.items()
        if set(columns.split(", ")) <= set(tables[name].columns)
        # A year of lags must leave days to fit.
        if "MIDAS" not in model or len(tables[name]) >= 500
        for dist in ("normal", "t")[: 1 + (model in with_t)]
    ]


def results(jobs, tables, workers):
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(one_case, *job, tables[job[0]]) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def report(rows):
    length = np.log2(rows["days"] / 250).round()
    slowness = rows["seconds"] / rows.groupby(["model", "dist", length])["seconds"].transform(
        "median"
    )
    # A missing figure counts as a fault.
    faults = pd.DataFrame(
        {
            "diagnostics warn": ~((rows["r_hat"] <= MOST_R_HAT) & (rows["ess"] >= LEAST_ESS))
            | (rows["divergences"] != 0),
            "seeds disagree": ~(rows["z_seeds"] <= MOST_Z),
            "reference disagrees": ~(rows["z_reference"] <= MOST_Z),
            "slow": ~(slowness <= SLOWEST),
        }
    )
    statistics = pd.DataFrame(
        {
            "fits": True,
            "beyond the first attempt": (rows["attempts"] > 1) | (rows["method"] != "NUTS"),
            "Metropolis": rows["method"] != "NUTS",
            "several modes": rows["modes"] > 1,
            "wall binds": rows["at_wall"] >= 0.01,
            "rough reference": rows["reference_ess"] < 200,
        }
    )
    counts = statistics.join(faults).groupby(rows["group"]).sum()
    print(pd.concat([counts, counts.sum().to_frame("all").T]).T.to_string())
    print(f"Median {rows['seconds'].median():.2f} s; slowest {slowness.max():.1f} times its median")
    if faults.any(axis=None):
        shown = rows.assign(slowness=slowness)[faults.any(axis=1)].drop(columns="group")
        print(shown.to_string(index=False, float_format="{:.4g}".format))


def main():
    zoo = bv.models()
    models = zoo.loc[~zoo.index.str.contains("HAR"), "columns"]
    models = pd.concat([models, pd.Series({x: models[x.partition(" ")[0]] for x in VARIED})])
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds daily/ and intraday/")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--models", nargs="+", choices=list(models.index), default=models.index)
    parser.add_argument("--series", nargs="+", help="only these, by name")
    parser.add_argument("--groups", nargs="+", choices=list(GROUPS), default=list(GROUPS))
    parser.add_argument("--forecasts", action="store_true", help="check forecasts, not samplers")
    parser.add_argument("--output", type=Path)
    options = parser.parse_args()
    name = "bayesvol_forecasts.csv" if options.forecasts else "bayesvol_robustness.csv"
    options.output = options.output or Path(tempfile.gettempdir()) / name
    if options.forecasts:
        robust_forecasts.main(options.folder, options.output, options.workers, options.series)
        return

    with options.output.open("a", newline="", encoding="utf-8", buffering=1) as file:
        writer = csv.DictWriter(file, ["group", *KEY, *FIGURES])
        if not file.tell():
            writer.writeheader()
        done = set(pd.read_csv(options.output, index_col=KEY).index)
        for group in options.groups:
            tables = GROUPS[group](options.folder)
            tables = {n: x for n, x in tables.items() if n in (options.series or tables)}
            wanted = planned(tables, models[options.models], WITH_T * (group == "series"))
            jobs = [job for job in wanted if job not in done]
            print(f"{group}: {len(jobs)} of {len(wanted)} cases to do", flush=True)
            for rows in results(jobs, tables, options.workers):
                writer.writerows({"group": group, **row} for row in rows)
    rows = pd.read_csv(options.output)
    report(rows[rows["group"].isin(options.groups) & rows["model"].isin(options.models)])


if __name__ == "__main__":
    main()
