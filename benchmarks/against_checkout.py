"""The time of a default fit to data of one mode, as a ratio to another checkout's.

Run: python benchmarks/against_checkout.py DATA_FOLDER OTHER_CHECKOUT

Each checkout has a process of its own, and they take turns on each seed, with nothing to compile.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

SEEDS = range(1, 11)
CASES = [
    *(("nifty50_1min", name, "normal") for name in ("GARCH", "GJR", "EGARCH", "APARCH", "HAR")),
    *(("nifty50_1min", f"{name}-CJ", "normal") for name in ("GARCH", "GJR", "EGARCH", "LRG")),
    ("dem_gbp", "GARCH", "normal"),
    ("dem_gbp", "EGARCH", "t"),
    ("sp500_rv", "GJR", "t"),
    ("sp500_rv", "LRG", "normal"),
]


@cache
def table(folder, series):
    import bayesvol as bv

    if series.endswith("1min"):
        return bv.realized_measures(bv.read_prices(folder / "intraday" / f"{series}.csv.gz"))
    return bv.read_daily(folder / "daily" / f"{series}.csv")


def seconds(checkout, folder, series, model, dist, seed):
    import bayesvol as bv

    assert Path(bv.__file__).is_relative_to(checkout)
    warnings.simplefilter("ignore")
    daily, began = table(folder, series), time.perf_counter()
    bv.fit(model, daily, dist=dist, seed=seed, progress=False)
    return time.perf_counter() - began


def import_from(checkout):
    sys.path.insert(0, str(checkout))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds daily/ and intraday/")
    parser.add_argument("other", type=Path, help="a checkout of bayesvol")
    options = parser.parse_args()
    checkouts = [Path(__file__).resolve().parents[1], options.other.resolve()]
    spawn = multiprocessing.get_context("spawn")
    pools = {at: ProcessPoolExecutor(1, spawn, import_from, (at,)) for at in checkouts}
    for case in CASES:
        times = [
            [
                pool.submit(seconds, at, options.folder, *case, seed).result()
                for at, pool in pools.items()
            ]
            for seed in (0, *SEEDS)
        ]
        ours, theirs = np.mean(times[1:], axis=0)
        print(
            f"{' '.join(case):<32} {ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f}",
            flush=True,
        )
    for pool in pools.values():
        pool.shutdown()


if __name__ == "__main__":
    main()
