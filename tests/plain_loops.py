"""Every model as a plain loop, written from the equations. Nothing here comes from bayesvol."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from arch.univariate import SkewStudent
from scipy import integrate, special, stats

MODELS = [
    *(
        family + drive
        for family in ("GARCH", "GJR", "APARCH", "TGARCH", "EGARCH")
        for drive in ("", "-X", "-CJ", "-SJ")
    ),
    "LRG",
    "LRG-CJ",
    "LRG-SJ",
]
_FAMILY_VALUES = {
    "GARCH": {"omega": 0.1, "alpha": 0.08, "beta": 0.6},
    "GJR": {"omega": 0.1, "alpha": 0.04, "leverage": 0.15, "beta": 0.6},
    "APARCH": {"omega": 0.1, "power": 1.4, "alpha": 0.12, "leverage": 0.4, "beta": 0.6},
    "TGARCH": {"omega": 0.1, "alpha": 0.12, "leverage": 0.4, "beta": 0.6},
    "EGARCH": {"omega": 0.02, "alpha": 0.15, "leverage": -0.08, "beta": 0.7},
    "LRG": {"omega": 0.05, "tau1": -0.07, "tau2": 0.035, "beta": 0.6}
    | {"xi": -0.2, "phi": 0.95, "delta1": -0.06, "delta2": 0.04, "eta": 0.45},
}
_QUADRATIC_VALUES = {"omega": 0.02, "tau1": -0.08, "tau2": 0.03, "beta": 0.7}
_TAIL_VALUES = {"normal": {}, "t": {"nu": 6.5}, "skewt": {"nu": 6.5, "skew": -0.25}}
_DRIVE_VALUES = {"": {}, "X": {"gamma_x": 0.22}, "CJ": {"gamma_c": 0.2, "gamma_j": 0.35}}
_DRIVE_VALUES["SJ"] = {"gamma_c": 0.2, "gamma_neg": 0.45, "gamma_pos": 0.25}
JUMP_WEIGHTS = {"gamma_j": "j", "gamma_neg": "j_neg", "gamma_pos": "j_pos"}
_MEAN_VALUES = {"zero": {}, "constant": {"mu": 0.04}, "ar1": {"mu": 0.04, "ar1": -0.12}}


def _parts(name):
    family, _, drive = name.partition("-")
    return family, drive or ("X" if family == "LRG" else "")


def typical(name, dist="normal", mean="zero", news="absolute"):
    """Admissible values, none of them zero."""
    family, drive = _parts(name)
    own = _QUADRATIC_VALUES if news == "quadratic" else _FAMILY_VALUES[family]
    return _MEAN_VALUES[mean] | own | _DRIVE_VALUES[drive] | _TAIL_VALUES[dist]


class Hansen:
    """Equations 10 to 13 of Hansen (1994)."""

    def __init__(self, nu, skew):
        self.nu, self.skew = nu, skew
        ratio = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2))
        self.c = ratio / math.sqrt(math.pi * (nu - 2))
        self.a = 4 * skew * self.c * (nu - 2) / (nu - 1)
        self.b = math.sqrt(1 + 3 * skew**2 - self.a**2)
        self.mode = -self.a / self.b

    def logpdf(self, z):
        x = (self.b * z + self.a) / (1 + self.skew * np.sign(z - self.mode))
        return math.log(self.b * self.c) - (self.nu + 1) / 2 * np.log1p(x**2 / (self.nu - 2))

    def pdf(self, z):
        return np.exp(self.logpdf(z))

    def cdf(self, z):
        return SkewStudent().cdf(z, [self.nu, self.skew])

    def rvs(self, size, random_state):
        return SkewStudent().ppf(random_state.random(size), [self.nu, self.skew])


def innovation(p):
    if "skew" in p:
        return Hansen(p["nu"], p["skew"])
    if "nu" in p:
        return stats.t(p["nu"], scale=math.sqrt(1 - 2 / p["nu"]))
    return stats.norm()


def expectation(p, f):
    """E f(z) by adaptive quadrature, split where the integrand has kinks."""
    z = innovation(p)
    cuts = sorted({-np.inf, 0.0, getattr(z, "mode", 0.0), np.inf})
    return sum(
        integrate.quad(lambda x: f(x) * z.pdf(x), *ends, epsabs=1e-11, epsrel=1e-11, limit=200)[0]
        for ends in pairwise(cuts)
    )


def _mean_abs(p):
    if "nu" not in p:
        return math.sqrt(2 / math.pi)
    return expectation(p, abs)


def _next_variance(name, p, variance, shock, day, mean_abs, regressors):
    family, kind = _parts(name)
    logged = family in ("EGARCH", "LRG")
    drive = sum(p[f"gamma_{column}".replace("/", "_")] * day[column] for column in regressors)
    if family in ("APARCH", "TGARCH"):
        power = p.get("power", 1)
        for gamma, column in [("gamma_x", "rv"), ("gamma_c", "c"), *JUMP_WEIGHTS.items()]:
            drive += p[gamma] * day[column] ** (power / 2) if gamma in p else 0
        news = p["alpha"] * (abs(shock) - p["leverage"] * shock) ** power
        return (p["omega"] + news + p["beta"] * variance ** (power / 2) + drive) ** (2 / power)
    if kind == "X":
        drive += p["gamma_x"] * (math.log(day["rv"]) if logged else day["rv"])
    if kind in ("CJ", "SJ"):
        drive += p["gamma_c"] * (math.log(day["c"]) if logged else day["c"])
        for gamma, column in JUMP_WEIGHTS.items():
            if gamma in p:
                drive += p[gamma] * (math.log(1 + day[column]) if logged else day[column])
    if not logged:
        weight = p["alpha"] + (p["leverage"] if family == "GJR" and shock < 0 else 0)
        return p["omega"] + weight * shock**2 + p["beta"] * variance + drive
    z = shock / math.sqrt(variance)
    if "tau1" not in p:
        news = p["alpha"] * (abs(z) - mean_abs) + p["leverage"] * z
    else:
        news = p["tau1"] * z + p["tau2"] * (z**2 - 1)
    return math.exp(p["omega"] + news + p["beta"] * math.log(variance) + drive)


def _measure_mean(p, variance, z):
    return p["xi"] + p["phi"] * np.log(variance) + p["delta1"] * z + p["delta2"] * (z**2 - 1)


def likelihood(name, daily, p, *, regressors=(), initial_variance=None, explains=None):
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
        measure = np.log(daily[explains or ("rv" if name == "LRG" else "c")].to_numpy())
        joint = returns + stats.norm.logpdf(measure, _measure_mean(p, variances, z), p["eta"])
    columns = {"variance": variances, "loglik": joint, "loglik_returns": returns}
    return pd.DataFrame(columns, daily.index)


def by_sign(jump, is_fall):
    return {"j_neg": jump * is_fall, "j_pos": jump * (1 - is_fall)}


def simulate(name, p, days, seed):
    """Measures that the model does not explain are noisy variances."""
    rng = np.random.default_rng(seed)
    variance, last, mean_abs, rows = 1.0, 0.0, _mean_abs(p), []
    for z in innovation(p).rvs(days, random_state=rng):
        shock, noise = z * math.sqrt(variance), rng.normal()
        c = variance * math.exp(0.4 * noise - 0.2)
        if name.startswith("LRG"):
            c = math.exp(_measure_mean(p, variance, z) + p["eta"] * noise)
        j = rng.exponential(0.5) if name != "LRG" and rng.random() < 0.15 else 0.0
        last = p.get("mu", 0) + p.get("ar1", 0) * last + shock
        rows.append({"ret": last, "rv": c + j, "c": c, "j": j, **by_sign(j, z < 0)})
        variance = _next_variance(name, p, variance, shock, rows[-1], mean_abs, ())
    return pd.DataFrame(rows, pd.bdate_range("2020-01-01", periods=days, name="date"))


def admissible(name, p):
    family, _ = _parts(name)
    if p.get("nu", 3) <= 2 or abs(p.get("ar1", 0)) >= 1 or abs(p.get("skew", 0)) >= 1:
        return False
    if family == "EGARCH":
        return abs(p["beta"]) < 1
    if family == "LRG":
        return p["eta"] > 0 and abs(p["beta"] + p.get("gamma_x", p.get("gamma_c")) * p["phi"]) < 1
    if p["omega"] <= 0 or min(p["alpha"], p["beta"], *(p[n] for n in p if "gamma" in n)) < 0:
        return False
    leverage, power = p.get("leverage", 0), p.get("power", 1)
    if family in ("APARCH", "TGARCH"):
        if abs(leverage) >= 1 or not 0 < power < p.get("nu", math.inf):
            return False
        return p["alpha"] * _power_moment(p, power, leverage) + p["beta"] < 1
    falls = expectation(p, lambda z: min(z, 0) ** 2) if "skew" in p else 0.5
    return p["alpha"] + leverage >= 0 and p["alpha"] + leverage * falls + p["beta"] < 1


def _power_moment(p, power, leverage):
    if "skew" in p:
        return expectation(p, lambda z: (abs(z) - leverage * z) ** power)
    # Quadrature fails as power nears nu. z² is a scaled F(1, nu), or a chi-squared.
    half, moment = power / 2, 2 ** (power / 2)
    if "nu" in p:
        moment = (p["nu"] - 2) ** half * special.poch(p["nu"] / 2, -half)
    return (
        moment * special.poch(0.5, half) * ((1 + leverage) ** power + (1 - leverage) ** power) / 2
    )


_HAR_TERMS = {
    "": {"rv_d": 0.35, "rv_w": 0.25, "rv_m": 0.1},
    "JR": {"medrv_d": 0.35, "medrv_w": 0.25, "medrv_m": 0.1},
    "RV-J": {"rv_d": 0.35, "rv_w": 0.25, "rv_m": 0.1, "j_d": -0.15},
    "CJ": {"c_d": 0.35, "c_w": 0.25, "c_m": 0.1, "j_d": 0.15, "j_w": 0.1, "j_m": 0.05},
    "SJ": {"c_d": 0.35, "c_w": 0.25, "c_m": 0.1, "j_neg_d": 0.2, "j_neg_w": 0.1, "j_neg_m": 0.05}
    | {"j_pos_d": 0.05, "j_pos_w": 0.05, "j_pos_m": 0.0},
    "SHAR": {"rs_pos": 0.1, "rs_neg": 0.4, "rv_w": 0.25, "rv_m": 0.1},
    "HARQ": {"rv_d": 0.35, "rv_w": 0.25, "rv_m": 0.1, "rv_q": 0.0},
}


def typical_har(name):
    """A vector model has the series a and b, and a spills over into b."""
    stem, _, terms = name.partition("-")
    own = {"intercept": 0.3, **_HAR_TERMS[stem if stem in _HAR_TERMS else terms], "sigma": 0.1}
    if stem != "VHAR":
        return own
    values = {f"{s}.{n}": own[n] for s in "ab" for n in ("intercept", "sigma")} | {"rho.a.b": 0.4}
    for term, weight in _HAR_TERMS[terms].items():
        values |= {f"a.a.{term}": weight, f"b.b.{term}": weight, f"a.b.{term}": 0.0}
        values[f"b.a.{term}"] = 0.2 * term.endswith("_d")
    return values


def simulate_har(p, days, seed):
    """A table for each series, from the equation for sqrt(rv). A lone series is named ''."""
    rng = np.random.default_rng(seed)
    prefixes = [name.removesuffix("sigma") for name in p if name.endswith("sigma")]
    columns = (
        "rv",
        "c",
        "j",
        "medrv",
        *["rs_pos", "rs_neg"] * ("rs_pos" in p),
        *["rq"] * ("rv_q" in p),
        *["j_neg", "j_pos"] * any("j_neg" in name for name in p),
    )
    roots = {s + column: [1.0] * 22 for s in prefixes for column in columns}
    rho, burn = p.get("rho.a.b", 0), 100
    for _ in range(burn + days):
        means = {
            f"{column}_{span}": sum(past[-length:]) / length
            for column, past in roots.items()
            for span, length in [("d", 1), ("w", 5), ("m", 22)]
        }
        means |= {column: past[-1] for column, past in roots.items()}
        first, other = rng.normal(size=2)
        errors = [first, rho * first + math.sqrt(1 - rho**2) * other]
        for s, error in zip(prefixes, errors, strict=False):
            root = sum(p.get(s + term, 0) * mean for term, mean in means.items())
            root += p[s + "intercept"] + p[s + "sigma"] * error
            jump = rng.uniform(0, 0.5) if rng.random() < 0.3 else 0.0
            shares = {
                "rv": 1,
                "c": 1 - jump,
                "j": jump,
                "medrv": (1 - jump) * rng.uniform(0.8, 1.2),
            }
            if "j_neg" in columns:
                shares |= by_sign(jump, rng.random() < 0.5)
            elif len(columns) > 4:
                up = rng.uniform(0.2, 0.8)
                shares |= {"rs_pos": up, "rs_neg": 1 - up, "rq": (3 * up * root) ** 2}
            for column in columns:
                roots[s + column].append(root * math.sqrt(shares[column]))
    dates = pd.bdate_range("2020-01-01", periods=days, name="date")
    table = pd.DataFrame({column: past[-days:] for column, past in roots.items()}, dates) ** 2
    return {s.rstrip("."): pd.DataFrame({c: table[s + c] for c in columns}) for s in prefixes}
