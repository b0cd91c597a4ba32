"""A two-regime GJR against Stan, and GJR-MIDAS against a plain GJR.

Run: python benchmarks/wider_zoo.py FOLDER [--seeds 3]

FOLDER holds daily/smi.csv and daily/sp500_macro.csv.gz. Compilation is left out for all.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from peers import in_stan
from speed import CHAINS, efficiency, our_chains, peer_chains, row

import bayesvol as bv

LENGTH = 1000


def regimes(folder, seeds):
    model = bv.model("GJR", bv.read_daily(folder / "smi.csv"), regimes=2)
    posterior, densities = model._posterior, model._posterior.densities
    data = {
        "ret": model.data["ret"],
        "usual": [posterior.prior.sample_means[n] for n in ("variance", "rounding")],
    }
    inside = densities.constrain(densities.unconstrain(posterior.likelihood.guess))
    given = "gjr-regimes", data, dict(zip(model.parameters, inside, strict=True))
    in_stan.sampler()
    in_stan.program(given[0])
    our_chains(model, 50, seed=0)
    print(f"  {CHAINS} chains at once of {LENGTH} draws after {LENGTH}; median of {seeds} seeds")
    ours, _, figures, means = efficiency(partial(our_chains, model, LENGTH), seeds)
    row("two regimes, bayesvol", figures)
    for mass in ("diagonal", "dense"):
        run = partial(peer_chains, in_stan, given, mass == "dense", LENGTH)
        rate, _, figures, theirs = efficiency(run, seeds)
        gap = np.max(abs(means - theirs)[:, 0] / np.hypot(means, theirs)[:, 1])
        row(f"Stan, {mass}; means within {gap:.1f} MCSE", figures, ours / rate, least=10)


def midas(folder, seeds):
    daily = bv.read_daily(folder / "sp500_macro.csv.gz")
    mixed = bv.model("GJR-MIDAS", daily, mean="constant", slow={"nfci": ("week", 52)})
    plain = bv.model("GJR", daily.iloc[-len(mixed._posterior.rows) :], mean="constant")

    def seconds(model, seed):
        began = time.perf_counter()
        model.fit(seed=seed, progress=False)
        return time.perf_counter() - began

    times = [[seconds(model, seed) for model in (mixed, plain)] for seed in range(seeds + 1)]
    ours, theirs = np.median(times[1:], axis=0)
    row("GJR-MIDAS to GJR, a default fit", f"{ours:.1f} s, {theirs:.1f} s", ours / theirs, most=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.FitWarning)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    for section in (midas, regimes):
        section(options.folder / "daily", options.seeds)
