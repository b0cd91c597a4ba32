"""From one-minute rows to the daily table, against pandas.read_csv alone.

Run: python benchmarks/reading.py [ROWS]

ROWS is a million by default; the second file has ten times as many. Each timing is the best of
three, in a process of its own so that its peak memory can be told. Linux and macOS only.
"""

import multiprocessing
import resource
import sys
import tempfile
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import bayesvol as bv

BARS_A_DAY = 390


def write_bars(path, rows):
    """Whole days of bars, at least `rows` of them."""
    days = np.busday_offset("1990-01-02", np.arange(-(-rows // BARS_A_DAY)))
    minutes = np.arange(571, 571 + BARS_A_DAY).astype("m8[m]")
    time = (days[:, None] + minutes).ravel().astype("M8[s]")
    close = 5000 * np.exp(np.random.default_rng(0).normal(0, 3e-4, len(time)).cumsum())
    opening = np.r_[close[0], close[:-1]]
    bars = {
        "open": opening,
        "high": np.maximum(opening, close),
        "low": np.minimum(opening, close),
        "close": close,
    }
    csv.write_csv(pa.table({"time": time} | {k: v.round(2) for k, v in bars.items()}), path)


def by_pandas(path):
    pd.read_csv(path, parse_dates=["time"], index_col="time")


def by_bayesvol(path):
    bv.realized_measures(bv.read_prices(path))


def seconds_and_gigabytes(function, path):
    seconds = min(timeit.repeat(lambda: function(path), number=1, repeat=3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        apart(write_bars, small, rows)
        apart(write_bars, large, 10 * rows)
        baseline, _ = apart(seconds_and_gigabytes, by_pandas, small)
        ours, _ = apart(seconds_and_gigabytes, by_bayesvol, small)
        tenfold, memory = apart(seconds_and_gigabytes, by_bayesvol, large)
    print(f"pandas.read_csv, {rows:,} rows: {baseline:.2f} s")
    print(f"To the daily table: {ours:.2f} s, {ours / baseline:.2f} times pandas (target: 2)")
    print(f"{10 * rows:,} rows: {tenfold:.2f} s, {tenfold / ours:.1f} times as long (target: 12)")
    print(f"Peak memory: {memory:.2f} GB (target: 2)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
