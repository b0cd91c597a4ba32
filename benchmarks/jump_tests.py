"""The three jump tests: their size, their power, and the time that they take.

    python benchmarks/jump_tests.py [days]

Days have 78 five-minute returns with a strong daily pattern, and a volatility that varies from
day to day. A planted jump falls at a random time, and its size is in the day's standard deviations.
"""

import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

TESTS = ("ratio", "periodic", "intraday")
M = 78
SIZES = (0.3, 0.5, 0.75, 1.0)
JUMP_DAYS = 0.1


def simulated(days, size=0.0, seed=0):
    """The prices, and each day's squared jump."""
    rng, elapsed = np.random.default_rng(seed), np.arange(M) / M
    pattern = 1 + 1.8 * np.exp(-25 * elapsed) + 0.5 * np.exp(-10 * (1 - elapsed))
    pattern[[6, 54]] *= 1.6  # Scheduled news.
    returns = rng.standard_normal((days, M)) * pattern / np.sqrt(np.sum(pattern**2))
    jumps = size * rng.choice([-1, 1], days) * (rng.random(days) < JUMP_DAYS)
    returns[np.arange(days), rng.integers(M, size=days)] += jumps
    volatility = np.exp(0.3 * rng.standard_normal(days))
    moves = np.pad(returns * volatility[:, None], ((0, 0), (1, 0)))
    dates = np.busday_offset("1950-01-02", np.arange(days))
    stamps = dates[:, None] + (570 + 5 * np.arange(M + 1)).astype("m8[m]")
    prices = pd.Series(100 * np.exp(moves.cumsum() / 100), pd.DatetimeIndex(stamps.ravel()))
    return prices, (jumps * volatility) ** 2


def measured(prices, **options):
    return {test: bv.realized_measures(prices, jump_test=test, **options)["j"] for test in TESTS}


def size_and_power(days):
    rows, (calm, _) = {}, simulated(days)
    for window in (250, 100, 50, 20):
        found = measured(calm, window=window)
        rows[f"no jump, window={window}: % flagged"] = {t: (j > 0).mean() for t, j in found.items()}
    errors = {}
    for seed, size in enumerate(SIZES, 1):
        prices, true = simulated(days, size, seed)
        found = measured(prices)
        rows[f"jump of {size}: % found"] = {t: (j[true > 0] > 0).mean() for t, j in found.items()}
        error = pd.Series({test: np.sqrt(np.mean((j - true) ** 2)) for test, j in found.items()})
        errors[f"jump of {size}: RMSE of j, % of the ratio test's"] = dict(error / error["ratio"])
    return 100 * pd.DataFrame(rows | errors).T


def seconds(prices, repeats=15):
    """The best of several runs, taken in turns."""
    ways = {"no test": {"level": None}} | {test: {"jump_test": test} for test in TESTS}
    best = dict.fromkeys(ways, np.inf)
    for _ in range(repeats):
        for name, options in ways.items():
            start = time.process_time()
            bv.realized_measures(prices, **options)
            best[name] = min(best[name], time.process_time() - start)
    return best


def reading_seconds(prices):
    with tempfile.TemporaryDirectory() as folder:
        prices.round(4).to_csv(path := Path(folder, "prices.csv"))
        return min(timeit.repeat(lambda: bv.read_prices(path), number=1, repeat=3))


def main(days):
    warnings.simplefilter("ignore", bv.DataWarning)
    print(f"{days:,} simulated days, tested at 1%")
    print(size_and_power(days).to_string(float_format="{:.1f}".format))
    for length in (1000, 5000):
        prices = bv.simulate_prices(length)
        best = seconds(prices)
        print(f"\nFrom {length:,} days of one-minute prices to the five-minute table")
        print(", ".join(f"{name} {1000 * took:.0f} ms" for name, took in best.items()))
        print(
            f"intraday over the default: {best['intraday'] / best['ratio']:.2f} (target 1.5); "
            f"over no test: {best['intraday'] / best['no test']:.2f}"
        )
        read = reading_seconds(prices)
        whole = (read + best["intraday"]) / (read + best["ratio"])
        print(f"with the {1000 * read:.0f} ms of reading them from a CSV file: {whole:.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000)
