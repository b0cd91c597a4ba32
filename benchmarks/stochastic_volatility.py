"""SV against Stan and NumPyro, which sample the path, and its time and memory on long series.

Run: python benchmarks/stochastic_volatility.py FOLDER [--seeds 3] [--only peers,scaling]

FOLDER holds daily/sp500_2005_2018.csv. Compilation is left out for all. Linux only.
"""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from speed import CHAINS, PEAK, efficiency, peer_chains, process, row

import bayesvol as bv
from bayesvol.api.fitting import record_of

LENGTH = 1000
USE = """
import sys, pandas, bayesvol
fit = bayesvol.fit("SV", pandas.read_csv(sys.argv[1]), leverage=True, seed=1)
fit.criteria(), fit.volatility(smoothed=True), fit.forecast(22)
"""


def priors(leverage):
    """Those of stochvol, which the peers have too."""
    chosen = {
        "level": pm.Normal("level", 9.21, 100),
        "phi": 2 * pm.Beta("half_phi", 5, 1.5) - 1,
        "sigma": pm.HalfNormal("sigma", 1),
    }
    return chosen | ({"rho": 2 * pm.Beta("half_rho", 4, 4) - 1} if leverage else {})


def default_fit(model, seed):
    began = time.perf_counter()
    fit = model.fit(cores=CHAINS, seed=seed, progress=False)
    seconds = time.perf_counter() - began
    draws = {
        name: record_of(fit).estimate.values[..., i] for i, name in enumerate(model.parameters)
    }
    return draws, 0, fit.settings["evaluations"], seconds


def peers(folder, seeds):
    from peers import in_numpyro, in_stan

    daily = bv.read_daily(folder / "sp500_2005_2018.csv")
    data = {"ret": daily["ret"].to_numpy(), "noise": np.zeros(len(daily))}
    rivals = {
        "Stan": (in_stan, False),
        "NumPyro, diagonal": (in_numpyro, False),
        "NumPyro, dense in the parameters": (in_numpyro, True),
    }
    print(f"  The smallest ESS a second on {CHAINS} cores; median of {seeds} seeds")
    in_stan.sampler()
    for name, leverage in {"SV": False, "SV-leverage": True}.items():
        in_stan.program(name)
        model = bv.model("SV", daily, leverage=leverage, priors=partial(priors, leverage))
        start = dict(zip(model.parameters, model._posterior.likelihood.guess, strict=True))
        default_fit(model, 0)
        ours, _, figures, means = efficiency(partial(default_fit, model), seeds)
        row(f"{name}, bayesvol", figures)
        rates = []
        for label, (peer, dense) in rivals.items():
            run = partial(peer_chains, peer, (name, data, start), dense, LENGTH)
            rate, _, figures, theirs = efficiency(run, seeds)
            gap = np.max(abs(means - theirs)[:, 0] / np.hypot(means, theirs)[:, 1])
            row(f"  {label}", f"{figures}, {gap:.1f} MCSE", ours / rate)
            rates.append(rate)
        row("  the best of them", "", ours / max(rates), least=30)


def simulated(days):
    z, noise = np.random.default_rng(0).standard_normal((2, days))
    h = np.zeros(days)
    for day in range(1, days):
        h[day] = 0.97 * h[day - 1] + 0.25 * (-0.6 * z[day - 1] + 0.8 * noise[day])
    return pd.DataFrame({"ret": np.exp(h / 2) * z})


def scaling(_, seeds):
    models = [bv.model("SV", simulated(days), leverage=True) for days in (3500, 35_000)]
    times = [[default_fit(model, seed)[3] for model in models] for seed in range(seeds + 1)]
    short, long = np.median(times[1:], axis=0)
    row(
        "35,000 days to 3,500, a default fit", f"{long:.1f} s, {short:.1f} s", long / short, most=10
    )
    with tempfile.TemporaryDirectory() as folder:
        simulated(35_000).to_csv(path := Path(folder) / "returns.csv", index=False)
        seconds, kilobytes = process("-c", PEAK, "-c", USE, str(path))
    peak = int(kilobytes) / 2**20
    row("GB, with criteria, path and forecast", f"{peak:.2f} GB, {seconds:.0f} s", peak, most=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.FitWarning)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="peers,scaling")
    options = parser.parse_args()
    for section in options.only.split(","):
        {"peers": peers, "scaling": scaling}[section](options.folder / "daily", options.seeds)
