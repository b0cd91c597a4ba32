"""A year of daily updates by reweighting, against an exact refit on every day.

Run: python benchmarks/daily_updates.py DATA_FOLDER [--model GJR-CJ] [--days 250]

Both run on one core, in turn on each day, with nothing left to compile.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from real_series import read_series

import bayesvol as bv


def figures(fit):
    """The parameters' means and tomorrow's variance, and the posterior SD of each."""
    summary, ahead = fit.summary(), fit.forecast().loc[1]
    sd = (ahead["variance_high"] - ahead["variance_low"]) / (2 * 1.96)
    return np.append(summary["mean"], ahead["variance"]), np.append(summary["sd"], sd)


def main(folder, model, days):
    daily = read_series(folder, "nifty50_1min")
    quiet = {"cores": 1, "progress": False}
    exact = auto = bv.fit(model, daily.iloc[:-days], seed=1, **quiet)
    auto.update(daily.iloc[-days:][:1], refit="auto", **quiet)
    seconds, refits, errors = np.zeros(2), 0, []
    for day in range(len(daily) - days, len(daily)):
        new, began = daily.iloc[day : day + 1], time.process_time()
        auto = auto.update(new, refit="auto", **quiet)
        between = time.process_time()
        exact = exact.update(new, seed=day, **quiet)
        seconds += [between - began, time.process_time() - between]
        refits += "reweighted_days" not in auto.settings
        (ours, _), (theirs, sd) = figures(auto), figures(exact)
        ess = [fit.summary()["ess"].to_numpy() for fit in (auto, exact)]
        error = np.sqrt(sum(1 / np.append(each, each.min()) for each in ess))
        errors.append([(ours - theirs) / sd, (ours - theirs) / sd / error])
    in_sds, in_errors = np.abs(errors).swapaxes(0, 1)
    print(f"{model}, {days} days: {refits} refits")
    print(f"{seconds[0]:.1f} s against {seconds[1]:.1f} s, or {seconds[0] / seconds[1]:.3f}")
    for unit, gaps in {"posterior SDs": in_sds, "Monte Carlo errors": in_errors}.items():
        print(f"gaps in {unit}: RMS {np.sqrt(np.mean(gaps**2)):.3f}, most {gaps.max():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="LRG-CJ")
    parser.add_argument("--days", type=int, default=250)
    with warnings.catch_warnings(action="ignore"):
        main(**vars(parser.parse_args()))
