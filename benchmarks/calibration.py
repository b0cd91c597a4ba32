"""Simulation-based calibration: the rank of the truth among the posterior draws must be uniform.

Run: python benchmarks/calibration.py [--sets 200] [--workers 2] [--runs GJR-CJ:arwm ...]

Parameters come from fixed priors, and data from the plain loops in tests/, which share nothing
with the library. The ECDF of the ranks of each parameter, and of the log-likelihood, must stay in
a simultaneous band (Säilynoja, Bürkner and Vehtari, 2022). A right posterior fails a run with
probability at most 1%, over all its quantities. The planted run simulates without the jump term,
and must fail. The GARCH run has a prior on beta with two humps, both of which 250 days often leave
standing. NUTS has its default settings throughout.
The exit status is 1 if any run ends otherwise than it should.
"""

import argparse
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

from bayesvol.inference.samplers import registry
from bayesvol.models import zoo

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import jump_loops
import latent_loops
import plain_loops
import wider_loops

DAYS, FIRST_VARIANCE, LARGEST_RETURN = 250, 1.0, 50.0
KEPT, LEVEL = 99, 0.01
HUMP_SD = 0.04
LENGTHS = {"nuts": {}, "arwm": {"tune": 2000, "draws": 100 * KEPT, "chains": 1}}
# Each model's name and options. Their data come from tests/wider_loops.py.
WIDER = {
    "2-regimes": ("GARCH", {"regimes": 2, "initial_variance": FIRST_VARIANCE}),
    "GJR-MIDAS": ("GJR-MIDAS", {"slow": {"x": ("week", 8)}}),
    "REGARCH": ("REGARCH", {"measures": ["rv", "rk"], "initial_variance": FIRST_VARIANCE}),
}
# The same, from tests/latent_loops.py.
LATENT = {"SV": ("SV", {"leverage": True}), "RSV-CJ": ("RSV-CJ", {"leverage": True})}
# The same, from tests/jump_loops.py.
JUMPY = {"GJR-jumps": ("GJR", {"jumps": "autoregressive", "initial_variance": FIRST_VARIANCE})}
RUNS = [
    *(f"{family}-CJ:nuts" for family in ("GARCH", "GJR", "EGARCH", "LRG")),
    "LRG-SJ:nuts",
    "GARCH:nuts",
    "GJR-CJ:arwm",
    *(f"{name}:nuts" for name in WIDER | LATENT | JUMPY),
    "GJR-CJ:nuts:planted",
]

# Normal takes the mean and the SD; Gamma the shape and the rate; Beta its two; Humps two means.
_LINEAR = {
    "omega": ("Gamma", 3, 20),
    "alpha": ("Gamma", 2, 20),
    "beta": ("Gamma", 8, 16),
    "gamma_c": ("Gamma", 4, 12),
    "gamma_j": ("Gamma", 3, 6),
}
_LOGGED = {
    "omega": ("Normal", 0, 0.1),
    "beta": ("Normal", 0.55, 0.15),
    "gamma_c": ("Normal", 0.3, 0.1),
    "gamma_j": ("Normal", 0.3, 0.2),
}
PRIORS = {
    "GARCH": {"omega": ("Gamma", 2, 4), "alpha": ("Gamma", 3, 40), "beta": ("Humps", 0.2, 0.8)},
    "GARCH-CJ": _LINEAR,
    "GJR-CJ": _LINEAR | {"leverage": ("Normal", 0.1, 0.1)},
    "EGARCH-CJ": _LOGGED | {"alpha": ("Normal", 0.15, 0.1), "leverage": ("Normal", -0.1, 0.1)},
    "LRG-CJ": _LOGGED
    | {
        "tau1": ("Normal", -0.07, 0.05),
        "tau2": ("Normal", 0.04, 0.03),
        "xi": ("Normal", -0.3, 0.2),
        "phi": ("Normal", 1, 0.15),
        "delta1": ("Normal", -0.1, 0.1),
        "delta2": ("Normal", 0.06, 0.05),
        "eta": ("Gamma", 20, 45),
    },
}
_REGIME = {"alpha": ("Gamma", 2, 25), "beta": ("Beta", 6, 4)}
_MEASURE = {"gamma": ("Normal", 0.15, 0.05)} | {
    name: PRIORS["LRG-CJ"][name] for name in ("xi", "phi", "delta1", "delta2", "eta")
}
PRIORS["2-regimes"] = {f"{name}_{k}": prior for k in (1, 2) for name, prior in _REGIME.items()} | {
    "omega_1": ("Gamma", 3, 20), "omega_2": ("Gamma", 3, 3),
    "p_11": ("Beta", 20, 1.5), "p_21": ("Beta", 1.5, 12),
}  # fmt: skip
PRIORS["GJR-MIDAS"] = _REGIME | {
    "leverage": ("Normal", 0.1, 0.1), "level": ("Normal", 0, 0.5),
    "theta_x": ("Normal", 0.3, 0.5), "w_x": ("Gamma", 2, 0.4),
}  # fmt: skip
PRIORS["REGARCH"] = {f"{n}_{x}": prior for x in ("rv", "rk") for n, prior in _MEASURE.items()} | {
    "omega": ("Normal", 0, 0.03), "beta": ("Normal", 0.85, 0.08), "rho.rv.rk": ("Normal", 0.6, 0.2),
    "tau1": ("Normal", -0.07, 0.05), "tau2": ("Normal", 0.04, 0.03),
}  # fmt: skip
PRIORS["SV"] = {
    "level": ("Normal", 0, 0.7), "phi": ("Beta", 15, 1.5),
    "sigma": ("Gamma", 4, 13), "rho": ("Normal", -0.4, 0.25),
}  # fmt: skip
PRIORS["RSV-CJ"] = PRIORS["SV"] | {n: PRIORS["LRG-CJ"][n] for n in ("gamma_j", "xi", "eta")}
PRIORS["LRG-SJ"] = {n: prior for n, prior in PRIORS["LRG-CJ"].items() if n != "gamma_j"} | {
    "gamma_neg": ("Normal", 0.4, 0.2), "gamma_pos": ("Normal", 0.1, 0.2),
}  # fmt: skip
PRIORS["GJR-jumps"] = _REGIME | {
    "omega": ("Gamma", 3, 20), "leverage": ("Normal", 0.1, 0.1), "jump_rate": ("Gamma", 3, 100),
    "jump_mean": ("Normal", -0.7, 0.5), "jump_sd": ("Gamma", 6, 4),
    "jump_memory": ("Beta", 12, 3), "jump_news": ("Beta", 3, 5),
}  # fmt: skip


def in_pymc(kind, a, b):
    if kind == "Humps":
        return pm.NormalMixture.dist([0.5, 0.5], [a, b], sigma=[HUMP_SD, HUMP_SD])
    return getattr(pm, kind).dist(a, b)


def drawn(rng, kind, a, b):
    if kind == "Humps":
        return rng.normal(rng.choice([a, b]), HUMP_SD)
    return getattr(rng, kind.lower())(a, 1 / b if kind == "Gamma" else b)


@cache
def spec_of(name):
    priors = {n: in_pymc(*prior) for n, prior in PRIORS[name].items()}
    usual = name, {"initial_variance": FIRST_VARIANCE}
    return zoo.specify(*(WIDER | LATENT | JUMPY).get(name, usual), priors)


def admissible(name, p):
    if name in LATENT:
        return abs(p["rho"]) < 1 and p["sigma"] < 3
    if name == "2-regimes":
        return all(p[f"alpha_{k}"] + p[f"beta_{k}"] < 1 for k in (1, 2))
    if name == "GJR-MIDAS":
        return p["w_x"] >= 1 and plain_loops.admissible("GJR", p | {"omega": 1})
    if name in JUMPY:
        news, memory = p["jump_news"], p["jump_memory"]
        fits = news <= memory and p["jump_rate"] < 5 * (1 - memory)
        return fits and plain_loops.admissible("GJR", p)
    if name == "REGARCH":
        return abs(p["beta"]) < 1 and abs(p["rho.rv.rk"]) < 1
    return plain_loops.admissible(name, p)


def is_in_order(p, daily):
    """The regimes' limits, which read the returns' variance to one digit."""
    variance, floor = (float(f"{x * daily['ret'].var(ddof=0):.0e}") for x in (1, 1e-4))
    rests = [1 - p[f"beta_{k}"] for k in (1, 2)]
    lows = np.array([p["omega_1"], p["omega_2"]]) / rests
    means = lows + variance * np.array([p["alpha_1"], p["alpha_2"]]) / rests
    return lows.min() >= floor and means[0] <= means[1]


def draw_parameters(name, rng):
    while True:
        values = {n: drawn(rng, *prior) for n, prior in PRIORS[name].items()}
        if admissible(name, values):
            return values


def simulate(name, p, rng):
    """A table, or None if a return is absurd: a rule on the data alone keeps ranks uniform."""
    if name in LATENT:
        daily = latent_loops.simulate(p, DAYS, rng.integers(2**62))
        return daily if daily["ret"].abs().max() < LARGEST_RETURN else None
    if name in JUMPY:
        daily = jump_loops.simulate("GJR", p, DAYS, rng.integers(2**62))[["ret"]]
        return daily if daily["ret"].abs().max() < LARGEST_RETURN else None
    if name in WIDER:
        model, options = WIDER[name]
        daily = wider_loops.simulate(model, p, DAYS, rng.integers(2**62), slow=options.get("slow"))
        fits = name != "2-regimes" or is_in_order(p, daily)
        return daily if fits and daily["ret"].abs().max() < LARGEST_RETURN else None
    variance, rows = FIRST_VARIANCE, []
    for z, noise in rng.normal(size=(DAYS, 2)).tolist():
        ret = z * math.sqrt(variance)
        if abs(ret) > LARGEST_RETURN:
            return None
        # A measure that the model does not explain must say nothing of the parameters.
        log_c = 0.8 * noise - 0.5
        if name.startswith("LRG"):
            log_c = plain_loops._measure_mean(p, variance, z) + p["eta"] * noise
        jump = rng.exponential(1.5) if rng.random() < 0.2 else 0.0
        rows.append({"ret": ret, "c": math.exp(log_c), "j": jump})
        if name == "LRG-SJ":
            rows[-1] |= plain_loops.by_sign(jump, rng.random() < 0.5)
        variance = plain_loops._next_variance(
            name, p, variance, ret, rows[-1], math.sqrt(2 / math.pi), ()
        )
    return pd.DataFrame(rows)


def simulated_posterior(name, planted, rng):
    """The truth and its data. A pair whose filter does not forget its start has no prior mass."""
    while True:
        truth = draw_parameters(name, rng)
        daily = simulate(name, truth | {"gamma_j": 0.0} if planted else truth, rng)
        if daily is not None:
            posterior = spec_of(name).posterior(daily, "percent", checked=True)
            point = np.array([truth[n] for n in posterior.names])
            if posterior.likelihood.lyapunov_exponent(point)[0] < 0:
                return point, posterior


def one_set(run, seed, number):
    """The ranks, the kept draws' lag-one autocorrelations, the divergences, and the modes."""
    name, sampler, *planted = run.split(":")
    rng = np.random.default_rng([seed, number, *run.encode()])
    truth, posterior = simulated_posterior(name, planted, rng)
    options = {"seed": int(rng.integers(2**31)), "cores": 1, **LENGTHS[sampler]}
    draws = registry.run(posterior, sampler, **options)

    thin = len(draws.flat) // KEPT
    points = np.vstack([truth, draws.flat[thin - 1 :: thin][:KEPT]])
    blocks = posterior.likelihood.blocks(points, posterior.process.recursion.terms)
    loglik = sum(term.sum(axis=1) for block in blocks for term in block.values())
    values = np.column_stack([points, loglik])
    centred = values[1:] - values[1:].mean(axis=0)
    return (
        dict(zip([*posterior.names, "loglik"], (values[1:] < values[0]).sum(axis=0), strict=True)),
        (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0),
        int(np.sum(draws.stats.get("diverging", 0))),
        len(draws.settings["modes"]),
    )


def band_p_value(ranks):
    """The chance that uniform ranks leave the widest simultaneous band that these touch."""
    sets, cells = len(ranks), KEPT + 1
    counts, shares = np.arange(sets + 1), np.arange(1, cells + 1)[:, None] / cells
    tails = np.minimum(
        stats.binom.cdf(counts, sets, shares), stats.binom.sf(counts - 1, sets, shares)
    )
    seen = tails[np.arange(cells), np.bincount(ranks, minlength=cells).cumsum()].min()
    # Exact: the cells' counts are independent Poisson numbers, given their sum.
    step, inside = stats.poisson.pmf(counts, sets / cells), np.ones(1)
    for allowed in tails > seen * (1 + 1e-9):
        inside = np.convolve(inside, step)[: sets + 1] * allowed
    return max(0.0, 1 - inside[sets] / stats.poisson.pmf(sets, sets))


def calibrate(run, sets, seed=1, mapper=map):
    """The quantities outside their bands, and a line that describes the run."""
    outcomes = mapper(partial(one_set, run, seed), range(sets))
    ranks, lags, divergences, modes = zip(*outcomes, strict=True)
    p_values = pd.DataFrame(ranks).apply(band_p_value)
    least = LEVEL / len(p_values)  # Bonferroni, which holds however the quantities are related.
    outside = list(p_values.index[p_values < least])
    verdict = f"OUTSIDE the bands: {', '.join(outside)}" if outside else "within the bands"
    return outside, (
        f"{run:<20} {verdict}; {sets} data sets, {len(p_values)} quantities, least p "
        f"{p_values.min():.2g} ({p_values.idxmin()}) against {least:.2g}, worst mean "
        f"autocorrelation {np.mean(lags, axis=0).max():.2f}, "
        f"{np.count_nonzero(divergences)} fits with divergences, "
        f"{np.count_nonzero(modes)} with several modes"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    options = parser.parse_args()

    context, surprises = multiprocessing.get_context("spawn"), 0
    many = options.workers > 1
    with ProcessPoolExecutor(options.workers, context) if many else nullcontext() as pool:
        for run in options.runs:
            began = time.perf_counter()
            outside, line = calibrate(run, options.sets, options.seed, pool.map if many else map)
            print(f"{line}, {time.perf_counter() - began:.0f} s", flush=True)
            surprises += bool(outside) != run.endswith(":planted")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
