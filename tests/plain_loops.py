"""Every model as a plain loop, written from the equations. Nothing here comes from bayesvol."""

import math

import numpy as np
import pandas as pd
from scipy import stats

MODELS = [
    *(family + drive for family in ("GARCH", "GJR", "EGARCH") for drive in ("", "-X", "-CJ")),
    "LRG",
    "LRG-CJ",
]
_FAMILY_VALUES = {
    "GARCH": {"omega": 0.1, "alpha": 0.08, "beta": 0.6},
    "GJR": {"omega": 0.1, "alpha": 0.04, "leverage": 0.15, "beta": 0.6},
    "EGARCH": {"omega": 0.02, "alpha": 0.15, "leverage": -0.08, "beta": 0.7},
    "LRG": {"omega": 0.05, "tau1": -0.07, "tau2": 0.035, "beta": 0.6}
    | {"xi": -0.2, "phi": 0.95, "delta1": -0.06, "delta2": 0.04, "eta": 0.45},
}
_DRIVE_VALUES = {"": {}, "X": {"gamma_x": 0.22}, "CJ": {"gamma_c": 0.2, "gamma_j": 0.35}}
_MEAN_VALUES = {"zero": {}, "constant": {"mu": 0.04}, "ar1": {"mu": 0.04, "ar1": -0.12}}


def _parts(name):
    family, _, drive = name.partition("-")
    return family, drive or ("X" if family == "LRG" else "")


def typical(name, dist="normal", mean="zero"):
    """Admissible values, none of them zero."""
    family, drive = _parts(name)
    tails = {"nu": 6.5} if dist == "t" else {}
    return _MEAN_VALUES[mean] | _FAMILY_VALUES[family] | _DRIVE_VALUES[drive] | tails


def innovation(p):
    if "nu" in p:
        return stats.t(p["nu"], scale=math.sqrt(1 - 2 / p["nu"]))
    return stats.norm()


def _mean_abs(p):
    if "nu" not in p:
        return math.sqrt(2 / math.pi)
    return 2 * innovation(p).expect(lambda z: z, lb=0, epsabs=1e-13, epsrel=1e-13)


def _next_variance(name, p, variance, shock, day, mean_abs, regressors):
    family, kind = _parts(name)
    logged = family in ("EGARCH", "LRG")
    drive = sum(p[f"gamma_{column}".replace("/", "_")] * day[column] for column in regressors)
    if kind == "X":
        drive += p["gamma_x"] * (math.log(day["rv"]) if logged else day["rv"])
    if kind == "CJ":
        drive += p["gamma_c"] * (math.log(day["c"]) if logged else day["c"])
        drive += p["gamma_j"] * (math.log(1 + day["j"]) if logged else day["j"])
    if not logged:
        weight = p["alpha"] + (p["leverage"] if family == "GJR" and shock < 0 else 0)
        return p["omega"] + weight * shock**2 + p["beta"] * variance + drive
    z = shock / math.sqrt(variance)
    if family == "EGARCH":
        news = p["alpha"] * (abs(z) - mean_abs) + p["leverage"] * z
    else:
        news = p["tau1"] * z + p["tau2"] * (z**2 - 1)
    return math.exp(p["omega"] + news + p["beta"] * math.log(variance) + drive)


def _measure_mean(p, variance, z):
    return p["xi"] + p["phi"] * np.log(variance) + p["delta1"] * z + p["delta2"] * (z**2 - 1)


def likelihood(name, daily, p, *, regressors=(), initial_variance=None):
    """A row a day: variance, loglik, loglik_returns. The keys of p choose innovation and mean."""
    daily = daily[daily["ret"].notna()]
    variance = initial_variance or daily["ret"].var(ddof=0)
    last, mean_abs, found = daily["ret"].mean(), _mean_abs(p), []
    for day in daily.to_dict("records"):
        shock = day["ret"] - p.get("mu", 0) - p.get("ar1", 0) * last
        found.append((variance, shock / math.sqrt(variance)))
        variance = _next_variance(name, p, variance, shock, day, mean_abs, regressors)
        last = day["ret"]
    variances, z = np.transpose(found)
    joint = returns = innovation(p).logpdf(z) - 0.5 * np.log(variances)
    if name.startswith("LRG"):
        measure = np.log(daily["c" if name == "LRG-CJ" else "rv"].to_numpy())
        joint = returns + stats.norm.logpdf(measure, _measure_mean(p, variances, z), p["eta"])
    columns = {"variance": variances, "loglik": joint, "loglik_returns": returns}
    return pd.DataFrame(columns, daily.index)


def simulate(name, p, days, seed):
    """Columns ret, rv, c and j. Measures that the model does not explain are noisy variances."""
    rng = np.random.default_rng(seed)
    variance, last, mean_abs, rows = 1.0, 0.0, _mean_abs(p), []
    for z in innovation(p).rvs(days, random_state=rng):
        shock, noise = z * math.sqrt(variance), rng.normal()
        c = variance * math.exp(0.4 * noise - 0.2)
        if name.startswith("LRG"):
            c = math.exp(_measure_mean(p, variance, z) + p["eta"] * noise)
        j = rng.exponential(0.5) if name != "LRG" and rng.random() < 0.15 else 0.0
        last = p.get("mu", 0) + p.get("ar1", 0) * last + shock
        rows.append({"ret": last, "rv": c + j, "c": c, "j": j})
        variance = _next_variance(name, p, variance, shock, rows[-1], mean_abs, ())
    return pd.DataFrame(rows, pd.bdate_range("2020-01-01", periods=days, name="date"))


def admissible(name, p):
    family, _ = _parts(name)
    if p.get("nu", 3) <= 2 or abs(p.get("ar1", 0)) >= 1:
        return False
    if family == "EGARCH":
        return abs(p["beta"]) < 1
    if family == "LRG":
        return p["eta"] > 0 and abs(p["beta"] + p.get("gamma_x", p.get("gamma_c")) * p["phi"]) < 1
    leverage = p.get("leverage", 0)
    signed = [p["alpha"], p["beta"], p["alpha"] + leverage, *(p[n] for n in p if "gamma" in n)]
    return p["omega"] > 0 and min(signed) >= 0 and p["alpha"] + leverage / 2 + p["beta"] < 1
