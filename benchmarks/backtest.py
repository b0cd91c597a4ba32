"""A 250-day backtest of LRG-CJ against 250 refits, and its memory as the origins grow.

Run: python benchmarks/backtest.py [PRICES]
"""

import sys
import time
import tracemalloc
import warnings

import bayesvol as bv

DAYS = 250
# Refits cost alike, so every tenth is timed.
STRIDE = 10


def seconds(function):
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def peak_megabytes(daily, days):
    tracemalloc.start()
    bv.backtest("LRG-CJ", daily, test_days=days, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(path=None):
    warnings.simplefilter("ignore", bv.FitWarning)
    daily = bv.realized_measures(bv.read_prices(path) if path else bv.simulate_prices())
    bv.backtest("LRG-CJ", daily, test_days=2, seed=1)
    quick, run = seconds(lambda: bv.backtest("LRG-CJ", daily, test_days=DAYS, seed=1))
    ends = range(len(daily) - DAYS + STRIDE // 2, len(daily), STRIDE)
    cold, _ = seconds(lambda: [bv.fit("LRG-CJ", daily[:end], seed=1).forecast() for end in ends])
    middle, count = daily[: len(daily) - DAYS // 2 + len(ends) // 2], len(ends)
    warm, _ = seconds(lambda: bv.backtest("LRG-CJ", middle, test_days=count, refit_every=1, seed=1))
    print(f"Backtest: {quick:.1f} s with {run.refits['LRG-CJ']} fits")
    for name, total in [("new fits", cold * STRIDE), ("warm refits", warm * STRIDE)]:
        print(f"{DAYS} {name}: {total:.0f} s, {total / quick:.1f} times as long (target: 15)")
    for days in (50, DAYS):
        print(f"Peak memory with {days} origins: {peak_megabytes(daily, days):.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
