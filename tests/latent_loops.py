"""Stochastic volatility by plain loops, on one wide grid. Nothing here comes from bayesvol."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

TYPICAL = {"SV": {"level": -0.3, "phi": 0.95, "sigma": 0.25}}
TYPICAL["RSV"] = TYPICAL["SV"] | {"xi": -0.3, "eta": 0.4}
TYPICAL["RSV-CJ"] = TYPICAL["RSV"] | {"gamma_j": 0.3}
TYPICAL["RSV-SJ"] = TYPICAL["RSV"] | {"gamma_neg": 0.4, "gamma_pos": 0.1}


def innovation(p):
    return stats.t(p["nu"], scale=math.sqrt(1 - 2 / p["nu"])) if "nu" in p else stats.norm()


def step(p, h, z, jump):
    """The mean and the SD of tomorrow's log variance."""
    rho = p.get("rho", 0)
    mean = p["level"] + p["phi"] * (h - p["level"]) + p["sigma"] * rho * z
    weight = p.get("gamma_neg" if np.all(z < 0) else "gamma_pos", p.get("gamma_j", 0))
    return mean + weight * np.log1p(jump), p["sigma"] * math.sqrt(1 - rho**2)


def simulate(p, days, seed):
    """``rv`` and ``c`` are one series here, and ``h`` is the truth."""
    rng, rows = np.random.default_rng(seed), []
    h = rng.normal(p["level"], p["sigma"] / math.sqrt(1 - p["phi"] ** 2))
    for z in innovation(p).rvs(days, random_state=rng):
        jump = rng.exponential(1.5) if rng.random() < 0.2 else 0.0
        measure = math.exp(p.get("xi", 0) + h + p.get("eta", 0.4) * rng.normal())
        rows.append({"ret": z * math.exp(h / 2), "rv": measure, "c": measure, "j": jump, "h": h})
        rows[-1] |= {"j_neg": jump * (z < 0), "j_pos": jump * (z >= 0)}
        h = rng.normal(*step(p, h, z, jump))
    return pd.DataFrame(rows, pd.bdate_range("2010-01-04", periods=days))


def on_a_grid(p, daily, cells=None):
    """Each day's two terms, and its weights: predicted, with the day after's, and smoothed."""
    h = np.arange(-9, 9, 0.08) if cells is None else cells
    z_law, gap, sd = innovation(p), h[1] - h[0], np.exp(h / 2)
    weights = gap * stats.norm.pdf(h, p["level"], p["sigma"] / math.sqrt(1 - p["phi"] ** 2))
    terms, predicted, pairs, last, shock = [], [weights], [], daily["ret"].mean(), 0.0
    for day in daily.to_dict("records"):
        mean = p.get("mu", 0) + p.get("ar1", 0) * last + p.get("ma1", 0) * shock
        last, shock = day["ret"], day["ret"] - mean
        z = shock / sd - p.get("kappa", 0)
        given_return = weights * z_law.pdf(z) / sd
        given_both = given_return * (
            stats.norm.pdf(math.log(day["rv"]), p["xi"] + h, p["eta"]) if "xi" in p else 1
        )
        terms.append(np.diff(np.log([1, given_return.sum(), given_both.sum()])))
        target, spread = step(p, h, z, day.get("j", 0))
        moves = np.exp(-0.5 * ((h - target[:, None]) / spread) ** 2) * gap / spread
        pairs.append(given_both[:, None] / given_both.sum() * moves / math.sqrt(2 * math.pi))
        predicted.append(weights := pairs[-1].sum(axis=0))
    smoothed = [weights]
    for pair in reversed(pairs):
        smoothed.insert(0, pair @ (smoothed[0] / np.maximum(pair.sum(axis=0), 1e-300)))
    return SimpleNamespace(
        h=h, terms=np.array(terms), predicted=np.array(predicted), smoothed=np.array(smoothed[:-1])
    )


def without_noise(p, daily):
    """Each day's log-likelihood as ``eta`` goes to 0, where the measure gives the state."""
    mean, spread = p["level"], p["sigma"] / math.sqrt(1 - p["phi"] ** 2)
    z_law, found = innovation(p), []
    for day in daily.to_dict("records"):
        h = math.log(day["rv"]) - p["xi"]
        z = day["ret"] / math.exp(h / 2)
        found.append(stats.norm.logpdf(h, mean, spread) + z_law.logpdf(z) - h / 2)
        mean, spread = step(p, h, z, day.get("j", 0))
    return np.array(found)
