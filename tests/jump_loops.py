"""Jumps in daily returns, around the recursions of wider_loops. Nothing here is from bayesvol."""

import math

import numpy as np
import pandas as pd
import wider_loops
from scipy import special

CONSTANT = {"jump_rate": 0.15, "jump_mean": -0.6, "jump_sd": 1.2}
AUTOREGRESSIVE = CONSTANT | {"jump_rate": 0.02, "jump_memory": 0.9, "jump_news": 0.4}
KINDS = {"constant": CONSTANT, "autoregressive": AUTOREGRESSIVE}


def parts(p, variance, intensity, most=12):
    """Each count's chance, and the shock's mean and SD given it."""
    n = np.arange(most + 1)
    chances = intensity**n * math.exp(-intensity) / special.factorial(n)
    return chances, p["jump_mean"] * (n - intensity), np.sqrt(variance + n * p["jump_sd"] ** 2)


def _normal(z):
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _walk(name, p, rows, first):
    """Fill each row in. One that has ``rng`` is drawn."""
    family = name.partition("-")[0]
    loop = (wider_loops._midas if "MIDAS" in name else wider_loops._LOOPS[family])(family, p, first)
    density = wider_loops.innovation(p).pdf if {"nu", "shape"} & set(p) else _normal
    memory, news = p.get("jump_memory", 0), p.get("jump_news", 0)
    intensity, ((_, variance),) = p["jump_rate"] / (1 - memory), next(loop)
    for day in rows:
        whole = variance + intensity * (p["jump_mean"] ** 2 + p["jump_sd"] ** 2)
        mean = p.get("mu", 0) + p.get("kappa", 0) * math.sqrt(whole)
        if "rng" in day:
            rng = day["rng"]
            sizes = rng.normal(p["jump_mean"], p["jump_sd"], rng.poisson(intensity))
            day["jumps"], calm = len(sizes), rng.normal(0, math.sqrt(variance))
            day["ret"] = mean + calm + sizes.sum() - intensity * p["jump_mean"]
        day["shock"] = day["ret"] - mean
        chances, means, sds = parts(p, variance, intensity)
        joint = chances * density((day["shock"] - means) / sds) / sds
        count = joint @ np.arange(len(joint)) / joint.sum()
        day |= {"variance": whole, "calm": variance, "intensity": intensity, "count": count}
        day |= {"probability": 1 - joint[0] / joint.sum(), "loglik_returns": math.log(joint.sum())}
        intensity = p["jump_rate"] + memory * intensity + news * (count - intensity)
        ((_, variance),) = loop.send(day)
    table = pd.DataFrame(rows)
    return table.assign(loglik=table["loglik_returns"] + table.get("measures", 0))


def likelihood(name, daily, p, first=None):
    if "MIDAS" in name:
        first = wider_loops.long_runs(daily, p, {"rv": ("month", 12, "log")})
        daily = daily.loc[first.index]
    elif first is None:
        first = daily["ret"].var(ddof=0)
        first = (first, daily["rv"].mean()) if name == "HEAVY" else first
    return _walk(name, p, daily.to_dict("records"), first).set_axis(daily.index)


def simulate(name, p, days, seed):
    """With normal shocks, from a variance of 1. The column ``jumps`` has the true counts."""
    rng = np.random.default_rng(seed)
    table = _walk(name, p, [{"rng": rng} for _ in range(days)], 1.0)
    return table[["ret", "jumps"]].set_axis(pd.bdate_range("2010-01-01", periods=days, name="date"))
