"""GJR with autoregressive jumps against Stan, on the S&P 500 less its mean.

Run: python benchmarks/daily_jumps.py FOLDER [--seeds 3] [--length 1000] [--masses diagonal dense]

FOLDER holds daily/sp500_2005_2018.csv. Compilation is left out for both. Ours is the default fit,
of four chains on two cores. Stan runs a chain on each, for some minutes a seed.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from peers import in_stan
from speed import CHAINS, efficiency, peer_chains, row

import bayesvol as bv


def default_fit(model, seed):
    began = time.perf_counter()
    fit = model.fit(cores=CHAINS, seed=seed, progress=False)
    seconds = time.perf_counter() - began
    print(f"  seed {seed}: {seconds:.0f} s by {fit.settings['method']}", flush=True)
    draws = {name: fit.idata["posterior"][name].to_numpy() for name in model.parameters}
    divergences = int(fit.idata["sample_stats"]["diverging"].sum())
    return draws, divergences, fit.settings["evaluations"], seconds


def main(folder, seeds, length, masses):
    returns = bv.read_daily(folder / "daily" / "sp500_2005_2018.csv")["ret"].dropna()
    returns -= returns.mean()
    model = bv.model("GJR", returns, jumps="autoregressive")
    start = dict(zip(model.parameters, model._posterior.likelihood.guess, strict=True))
    given = "gjr-jumps", {"ret": returns}, start
    in_stan.sampler()
    in_stan.program(given[0])
    bv.fit("GJR", returns[:100], jumps="autoregressive", draws=50, progress=False)
    ours, _, figures, means = efficiency(partial(default_fit, model), seeds)
    row("bayesvol", figures)
    for mass in masses:
        run = partial(peer_chains, in_stan, given, mass == "dense", length)
        rate, each, _, theirs = efficiency(run, seeds)
        gap = np.max(abs(means - theirs)[:, 0] / np.hypot(means, theirs)[:, 1])
        figures = f"{rate:.2g}/s, {1 / each:.0f} gradients each"
        row(f"Stan, {mass}; means within {gap:.1f} MCSE", figures, ours / rate, least=10)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.FitWarning)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--length", type=int, default=1000, help="of Stan's warm-up, and its draws")
    parser.add_argument("--masses", nargs="+", default=["diagonal", "dense"])
    main(**vars(parser.parse_args()))
