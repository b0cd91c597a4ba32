"""What priors of your own cost: a joint prior, a pool of 30 stocks, and PyMC's own sampler.

Run: python benchmarks/own_priors.py FOLDER [--only SECTION,...] [--checkout PATH]

FOLDER holds daily/dow30.csv.gz. PATH is a checkout of the release to compare pm.sample with.
Every figure comes from a new process with empty caches, so compilation counts.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import bayesvol as bv

SEEDS = range(1, 11)


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def joint_prior():
    persistence, share = pm.Beta("persistence", 40, 2), pm.Beta("share", 2, 10)
    omega = pm.HalfNormal("omega", 0.1)
    return {"alpha": persistence * share, "beta": persistence * (1 - share), "omega": omega}


def plain_priors():
    """With nearly the same margins."""
    shapes = {"alpha": pm.Beta.dist(2, 10.6), "beta": pm.Beta.dist(11, 2.9)}
    return shapes | {"omega": pm.HalfNormal.dist(0.1)}


def fits(folder, kind):
    daily = stocks(folder)["GE"]

    def fit(seed):
        priors = joint_prior if kind == "joint" else plain_priors()
        return bv.fit("GARCH", daily, priors=priors, seed=seed)

    bv.Model, bv.Fit  # noqa: B018  The imports are no part of a fit.
    first, *later = (timed(lambda seed=seed: fit(seed))[0] for seed in [0, *SEEDS])
    return {"first": first, "later": np.mean(later)}


def stocks(folder):
    returns = pd.read_csv(Path(folder) / "daily" / "dow30.csv.gz", index_col=0, parse_dates=True)
    return {name: column.to_frame("ret") for name, column in returns.items()}


def separate(folder, count):
    tables = list(stocks(folder).values())[: int(count)]
    return {"seconds": timed(lambda: [bv.fit("GJR", x, dist="t", seed=1) for x in tables])[0]}


def pooled(folder, count):
    from bayesvol.common.compat import arviz
    from bayesvol.posterior.whole_model import WholeModel

    tables = dict(list(stocks(folder).items())[: int(count)])

    def build():
        with pm.Model(coords={"stock": list(tables)}) as model:
            centre, spread = pm.Normal("centre", 1.5, 1), pm.HalfNormal("spread", 0.5)
            nu = 2 + pm.math.exp(centre + spread * pm.Normal("offset", dims="stock"))
            for i, (name, daily) in enumerate(tables.items()):
                bv.model("GJR", daily, dist="t").embed(name, parameters={"nu": nu[i]})
        return model

    building, model = timed(build)
    sampling, idata = timed(lambda: bv.sample(model, seed=1))
    chains = [x.to_numpy().reshape(4, 1000, -1) for x in idata["posterior"].data_vars.values()]
    columns = np.moveaxis(np.concatenate(chains, axis=-1), -1, 0)
    return {
        "seconds": building + sampling,
        "building": building,
        "reading": timed(lambda: WholeModel(model).densities.posterior)[0],
        "ess": min(float(arviz().ess(x)) for x in columns),
        "r_hat": max(float(arviz().rhat(x)) for x in columns),
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }


def by_pymc(folder, name, sampler="pm"):
    """The name "floor" is a model of one variable, which shows what PyMC and nutpie take alone."""
    daily = bv.realized_measures(bv.simulate_prices(1000, seed=1))
    if name == "floor":
        with pm.Model() as model:
            pm.Normal("ret", 0, pm.HalfNormal("sigma"), observed=daily["ret"].dropna().to_numpy())
    else:
        model = bv.model(name, daily).pymc
    if sampler == "bv":
        return {"seconds": timed(lambda: bv.sample(model, seed=1))[0]}
    options = {"chains": 4, "nuts_sampler": "nutpie", "random_seed": 1, "progressbar": False}
    return {"seconds": timed(lambda: pm.sample(model=model, **options))[0]}


def process(work, *arguments, caches=None, checkout=None):
    with tempfile.TemporaryDirectory() as empty:
        caches = caches or empty
        env = os.environ | {n: f"{caches}/{n}" for n in ("BAYESVOL_CACHE_DIR", "NUMBA_CACHE_DIR")}
        env["PYTENSOR_FLAGS"] = f"base_compiledir={caches}/pytensor"
        env["PYTHONPATH"] = checkout or str(Path(__file__).parents[1])
        command = [sys.executable, __file__, "--child", work.__name__, *map(str, arguments)]
        done = subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def row(label, ours, theirs, most):
    verdict = "met" if ours <= most * theirs else "MISSED"
    print(f"{label:44} {ours:6.2f} s, {theirs:6.2f} s  {ours / theirs:5.2f}x  <= {most}: {verdict}")


def joint(options):
    ours, plain = (process(fits, options.folder, kind) for kind in ("joint", "plain"))
    row("joint prior to plain ones, once compiled", ours["later"], plain["later"], 1.5)
    row("the same, first fit", ours["first"], plain["first"], 2)


def pool(options):
    few, every = (process(pooled, options.folder, count) for count in (3, 30))
    alone = process(separate, options.folder, 30)
    row("30 stocks pooled, to their separate fits", every["seconds"], alone["seconds"], 5)
    for count, figures in [(3, few), (30, every)]:
        print(f"  {count} stocks:", ", ".join(f"{n} {x:.4g}" for n, x in figures.items()))


def pymc(options):
    if not options.checkout:
        print("pm.sample needs --checkout.")
        return
    runs = {
        "then": (["GJR-CJ"], options.checkout),
        "pm.sample of GJR-CJ": (["GJR-CJ"], None),
        "pm.sample of one variable": (["floor"], None),
        "bv.sample of GJR-CJ": (["GJR-CJ", "bv"], None),
    }
    with tempfile.TemporaryDirectory() as caches:
        for state in ("empty", "filled"):
            seconds = {
                label: process(by_pymc, "", *given, caches=f"{caches}/{i}", checkout=checkout)[
                    "seconds"
                ]
                for i, (label, (given, checkout)) in enumerate(runs.items())
            }
            then = seconds.pop("then")
            for label, now in seconds.items():
                row(f"{label}, caches {state}", now, then, 0.5)


SECTIONS = {section.__name__: section for section in (joint, pool, pymc)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.FitWarning)
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
        sys.exit()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--only", type=lambda text: text.split(","), default=list(SECTIONS))
    parser.add_argument("--checkout")
    options = parser.parse_args()
    for name in options.only:
        SECTIONS[name](options)
