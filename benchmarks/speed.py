"""The four CJ models against hand-written loops, Stan, NumPyro, plain PyMC and arch.

Run: python benchmarks/speed.py [PRICES] [--only SECTION,...] [--models NAME,...] [--draws N]

It takes the last 2,000 days of PRICES, or simulated ones. Linux and macOS only.
"""

import argparse
import multiprocessing
import os
import platform
import runpy
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

DAYS = 2000
CHAINS = 2
MODELS = ["GARCH-CJ", "GJR-CJ", "EGARCH-CJ", "LRG-CJ"]
COLUMNS = ["ret", "c", "j"]
LEADS = {"Stan": 20, "NumPyro": 5}
# `bayesvol fit`, telling on the way out how many kernels it compiled.
COMMAND = """
import atexit, sys
from bayesvol.cli import main
atexit.register(lambda: print(sys.modules["bayesvol.compiler.scalar.jit"].counts["compiled"]))
main()
"""
MEMORY = """
import sys, pandas, bayesvol
bayesvol.fit(sys.argv[1], pandas.read_csv(sys.argv[2]), seed=1).criteria()
"""
# A child's peak counts its parent's memory, so a small process stands between.
PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def row(label, figures, ratio=None, *, most=None, least=None):
    line = f"  {label:42} {figures:36}" + ("" if ratio is None else f" {ratio:7.2f}x")
    if most is not None:
        line += f"  at most {most}: {'met' if ratio <= most else 'MISSED'}"
    if least is not None:
        line += f"  at least {least}: {'met' if ratio >= least else 'MISSED'}"
    print(line.rstrip(), flush=True)


def best(*functions, rounds=25):
    """Each one's least seconds a call, timed in turns after a call that compiles."""
    timers = [timeit.Timer(function) for function in functions]
    for function in functions:
        function()
    calls = [max(1, int(0.02 / timer.timeit(1))) for timer in timers]
    times = [[t.timeit(n) / n for t, n in zip(timers, calls, strict=True)] for _ in range(rounds)]
    return np.min(times, axis=0)


def standalone(name):
    return Path(__file__).parents[1] / "models" / f"{name.lower().replace('-', '_')}.py"


def arrays(model):
    return {column: model.data[column].to_numpy(dtype=float) for column in COLUMNS}


def guess(model):
    return dict(zip(model.parameters, model._posterior.likelihood.guess.tolist(), strict=True))


def our_gradient(model):
    from bayesvol.inference.compiled_density import CompiledDensity

    posterior = model._posterior
    density, point = (
        CompiledDensity.of(posterior),
        posterior.densities.unconstrain(posterior.likelihood.guess),
    )
    gradient, logp = np.empty_like(point), np.empty(1)
    arrays = (point, gradient, logp, density.context)
    addresses = [array.ctypes.data for array in arrays]

    def call():
        density.kernel.call(density.size, *addresses)
        return arrays[2][0], gradient.copy()

    assert np.isfinite(call()[0])
    return call


def pymc_gradient(model, mode):
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    start = model.initial_point()
    call = partial(function, np.array([start[value.name] for value in model.value_vars]))
    assert np.isfinite(call()[0])
    return call


def hand_loops(model):
    """The hand-written density and gradient, checked against `model.filter` and its slopes."""
    from peers import by_hand

    names, values = by_hand.NAMES[model.name], guess(model)
    *loops, arguments = by_hand.loops(model.name, **arrays(model))
    point = np.array([values[name] for name in names])

    def loglik(x):
        return model.filter(dict(zip(names, x, strict=True)))["loglik"].sum()

    # Off the starting values, whose zeros would hide terms.
    moved = point + 0.01
    slopes = [(loglik(moved + e) - loglik(moved - e)) / 2e-6 for e in 1e-6 * np.eye(len(names))]
    value, gradient = loops[1](moved, *arguments)
    np.testing.assert_allclose([loops[0](moved, *arguments), value], loglik(moved), rtol=1e-10)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-4)
    return [partial(loop, point, *arguments) for loop in loops]


def gradient(daily, options):
    """Log density with gradient, against the hand-written loop."""
    from pytensor.compile.mode import Mode

    for name in options.models:
        model = bv.model(name, daily)
        hand = hand_loops(model)[1]
        calls = {"bv.fit": our_gradient(model), "model.pymc": pymc_gradient(model.pymc, "NUMBA")}
        for label, call in calls.items():
            ours, limit = best(call, hand) * 1e6
            row(f"{name}, {label}", f"{ours:.1f} us, {limit:.1f} us", ours / limit, most=1.5)
        if name == "LRG-CJ" or options.all_standalone:
            build = runpy.run_path(str(standalone(name)))["build"]
            for label, mode in {"C": Mode("cvm", "fast_run"), "Numba": "NUMBA"}.items():
                plain, limit = best(pymc_gradient(build(daily), mode), hand) * 1e6
                row(
                    f"{name}, standalone on {label}",
                    f"{plain:.0f} us, {limit:.1f} us",
                    plain / limit,
                )


def peer_chains(peer, given, dense, length, seed):
    """A process a chain; they start together. ``given`` is the name, the data and the start."""
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(CHAINS, context) as pool:
        chain = partial(peer.chain, *given, dense, length)
        ready = manager.Barrier(CHAINS, timeout=300)
        results = pool.map(chain, range(seed * CHAINS, (seed + 1) * CHAINS), [ready] * CHAINS)
        chains, divergences, gradients, seconds = zip(*results, strict=True)
    draws = {name: np.array([chain[name] for chain in chains]) for name in given[2]}
    return draws, sum(divergences), sum(gradients), max(seconds)


def our_chains(model, length, seed):
    began = time.perf_counter()
    fit = model.fit(
        draws=length, tune=length, chains=CHAINS, cores=CHAINS, seed=seed, progress=False
    )
    seconds = time.perf_counter() - began
    draws = {name: fit.idata["posterior"][name].to_numpy() for name in model.parameters}
    divergences = int(fit.idata["sample_stats"]["diverging"].sum())
    return draws, divergences, fit.settings["evaluations"], seconds


def efficiency(run, seeds):
    """The median of the smallest bulk ESS a second and a gradient; words; means with errors."""
    from bayesvol.common.compat import arviz

    az = arviz()
    draws, divergences, gradients, seconds = zip(*map(run, range(1, seeds + 1)), strict=True)
    least = [min(float(az.ess(x, method="bulk")) for x in each.values()) for each in draws]
    rates = np.divide(least, seconds)
    pooled = [np.concatenate([each[name] for each in draws]) for name in draws[0]]
    means = np.array([[x.mean(), float(az.mcse(x, method="mean"))] for x in pooled])
    spread = f"{rates.min():.0f} to {rates.max():.0f}, {sum(divergences)} div."
    rate, each = np.median(rates), np.median(np.divide(least, gradients))
    return rate, each, f"{rate:.0f}/s ({spread})", means


def ess(daily, options):
    """Smallest bulk ESS a second of warm-up and sampling; the ratio is ours to theirs."""
    peers = {label: import_module(f"peers.in_{label.lower()}") for label in options.peers}
    length, seeds = options.draws, options.seeds
    print(f"  {CHAINS} chains at once of {length} draws after {length}; median of {seeds} seeds")
    for name in options.models:
        if "Stan" in peers:
            peers["Stan"].sampler()
            peers["Stan"].program(name)
        model = bv.model(name, daily)
        our_chains(model, 50, seed=0)
        ours, our_yield, figures, means = efficiency(partial(our_chains, model, length), seeds)
        row(f"{name}, bayesvol", figures)
        for label, peer in peers.items():
            rates, gaps = [], []
            for mass in ("diagonal", "dense"):
                given = name, arrays(model), guess(model)
                run = partial(peer_chains, peer, given, mass == "dense", length)
                rate, their_yield, figures, theirs = efficiency(run, seeds)
                row(f"{name}, {label}, {mass}", figures, ours / rate)
                rates.append((rate, their_yield))
                gaps.append(abs(means - theirs)[:, 0] / np.hypot(means, theirs)[:, 1])
            gap = np.max(gaps)
            agreement = f"means {'agree' if gap < 4 else 'DIFFER'}: within {gap:.1f} MCSE"
            rate, their_yield = max(rates)
            row(f"{name}, {label} at its better", agreement, ours / rate, least=LEADS[label])
            coordinates = our_yield / their_yield
            row("  from ESS a gradient", f"{our_yield:.4f}, {their_yield:.4f}", coordinates)
            row("  from gradients a second", "", ours / rate / coordinates)


def process(*arguments, caches=None, patience=None):
    """The seconds of a whole Python process, and the last word that it printed."""
    env = dict(os.environ)
    if caches:
        env |= {name: str(caches / name) for name in ("BAYESVOL_CACHE_DIR", "NUMBA_CACHE_DIR")}
        env["PYTENSOR_FLAGS"] = f"{env.get('PYTENSOR_FLAGS', '')},base_compiledir={caches / 'pt'}"
    began = time.perf_counter()
    try:
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        print(f"  (stopped unfinished after {patience:g} s, so the next ratio is an upper bound)")
        return patience, ""
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - began, done.stdout.split()[-1]


def startup(daily, options):
    """Whole processes, run once: bayesvol fit LRG-CJ against models/lrg_cj.py under nutpie."""
    from bayesvol.compiler.scalar.jit import counts

    other = daily.iloc[100:]
    with tempfile.TemporaryDirectory() as name:
        folder, plain = Path(name), []
        for label, table, target in (("first run", daily, 0.5), ("other data", other, 0.25)):
            path = folder / f"{len(table)}.csv"
            table[["rv", *COLUMNS]].to_csv(path)
            ours, compiled = process("-c", COMMAND, "fit", "LRG-CJ", path, caches=folder / "ours")
            limits = {"caches": folder / "plain", "patience": options.patience}
            plain.append(process(standalone("LRG-CJ"), path, **limits)[0])
            figures = f"{ours:.1f} s, {plain[-1]:.1f} s; {compiled} compiled"
            row(label, figures, ours / plain[-1], most=target)
        row(
            "other data, against the file's first run",
            f"{ours:.1f} s, {plain[0]:.1f} s",
            ours / plain[0],
        )
        row("other data, nothing compiled", "met" if compiled == "0" else "MISSED")
    bv.fit("LRG-CJ", daily, seed=1, progress=False)
    before, began = counts.total(), time.perf_counter()
    bv.fit("LRG-CJ", other, seed=1, progress=False)
    seconds, new = time.perf_counter() - began, counts.total() - before
    row("second fit in a process", f"{seconds:.1f} s; {new} compiled: {'MISSED' if new else 'met'}")


def arwm(daily, options):
    """25,000 ARWM iterations, against 25,000 calls of the hand-written density."""
    for name in options.models:
        model = bv.model(name, daily)
        run = partial(model.fit, "arwm", draws=20_000, tune=5000, chains=1, seed=1, progress=False)
        ours, hand = best(run, hand_loops(model)[0], rounds=2) * [1, 25_000]
        row(name, f"{ours:.2f} s, {hand:.2f} s", ours / hand, most=2)
        # An iteration updates the parameters one at a time, with a density for each.
        each = hand * len(model.parameters)
        row(f"{name}, a call for each parameter", f"{ours:.2f} s, {each:.2f} s", ours / each)


def mle(daily, options):
    """Maximum likelihood of GARCH, whole calls, against arch."""
    from arch import arch_model

    def our_fit():
        return bv.fit("GARCH", daily, sampler="mle")

    def their_fit():
        return arch_model(daily["ret"], mean="Zero").fit(disp="off")

    ours, theirs = best(our_fit, their_fit) * 1e3
    row("GARCH", f"{ours:.1f} ms, {theirs:.1f} ms", ours / theirs, most=1)
    estimates = our_fit().summary().iloc[:, 0].to_numpy()
    row("largest gap in the estimates", f"{abs(estimates - their_fit().params).max():.4f}")


def scaling(daily, options):
    """Ten times the days, made by repeating them."""
    long = pd.concat([daily[COLUMNS]] * 10, ignore_index=True)
    for name in options.models:
        many, few = best(*(our_gradient(bv.model(name, table)) for table in (long, daily))) * 1e6
        row(f"{name}, gradient", f"{many:.0f} us, {few:.1f} us", many / few, most=11)
    with tempfile.TemporaryDirectory() as folder:
        path, name = Path(folder) / "long.csv", options.models[-1]
        long.to_csv(path, index=False)
        seconds, peak = process("-c", PEAK, "-c", MEMORY, name, path)
    size = int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    figures = f"{size:.2f} GB in {seconds:.0f} s; under 2: {'met' if size < 2 else 'MISSED'}"
    row(f"{name}, default fit with criteria", figures)


def cores(daily, options):
    """Two chains of the default length on one core, against two cores."""
    for name in options.models:
        run = partial(bv.model(name, daily).fit, chains=2, seed=1, progress=False)
        one, two = best(partial(run, cores=1), partial(run, cores=2), rounds=3)
        row(name, f"{one:.2f} s, {two:.2f} s", one / two, least=1.7)


SECTIONS = {f.__name__: f for f in (gradient, ess, startup, arwm, mle, scaling, cores)}


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    wanted = ("pymc", "pytensor", "nutpie", "numba", "httpstan", "numpyro", "jax", "arch")
    versions = [f"{n} {d.version}" for n in wanted for d in metadata.distributions(name=n)]
    return (
        f"{next(names, platform.machine())}, {os.cpu_count()} cores, {platform.system()}\n"
        f"Python {platform.python_version()}, bayesvol {bv.__version__}, {', '.join(versions)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prices", nargs="?", help="intraday prices; simulated by default")
    for flag, choices in (
        ("--only", SECTIONS),
        ("--models", MODELS),
        ("--peers", LEADS),
    ):
        parser.add_argument(
            flag, type=lambda text: text.split(","), default=list(choices), help=",".join(choices)
        )
    parser.add_argument(
        "--draws", type=int, default=1000, help="draws, and warm-up, of a chain in ess"
    )
    parser.add_argument("--seeds", type=int, default=5, help="runs of each sampler in ess")
    parser.add_argument(
        "--patience", type=float, default=900, help="seconds for the standalone file"
    )
    parser.add_argument("--all-standalone", action="store_true", help="every file's gradient")
    options = parser.parse_args()
    if unknown := (set(options.only) - set(SECTIONS)) | (set(options.models) - set(MODELS)):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", bv.DataWarning)
    warnings.simplefilter("ignore", bv.FitWarning)
    prices = (
        bv.read_prices(options.prices) if options.prices else bv.simulate_prices(DAYS + 1, seed=1)
    )
    daily = bv.realized_measures(prices).dropna(subset=COLUMNS).iloc[-DAYS:]
    source = Path(options.prices).name if options.prices else "simulated prices"
    print(f"{machine()}\n{len(daily)} days of {source}, to {daily.index[-1]:%Y-%m-%d}")
    for name in options.only:
        print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
        began = time.perf_counter()
        SECTIONS[name](daily, options)
        print(f"  ({time.perf_counter() - began:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
