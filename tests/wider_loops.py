"""The further models and options as plain loops. Nothing here comes from bayesvol.

Each is a generator. It yields a day's (probability, variance) for each regime, is sent that day's
row, and puts the log density of any measure that it explains into the row.
"""

import math

import numpy as np
import pandas as pd
import plain_loops
from scipy import stats

TYPICAL = {
    "EWMA": {"decay": 0.93},
    "FIGARCH": {"omega": 0.05, "phi": 0.2, "d": 0.45, "beta": 0.5},
    "NGARCH": {"omega": 0.1, "alpha": 0.1, "leverage": 0.6, "beta": 0.6},
    "CGARCH": {"omega": 0.02, "alpha": 0.12, "beta": 0.5, "rho": 0.97, "phi": 0.04},
    "GARCH-MIDAS": {"alpha": 0.1, "beta": 0.8, "level": -0.5, "theta_rv": 0.4, "w_rv": 4.0},
    "HEAVY": {"omega": 0.1, "gamma_x": 0.4, "beta": 0.5}
    | {"omega_m": 0.08, "alpha_m": 0.4, "beta_m": 0.5, "shape_m": 4.0},
    "REGARCH": {"omega": 0.0, "tau1": -0.08, "tau2": 0.04, "beta": 0.93}
    | {"gamma_rv": 0.35, "xi_rv": -0.2, "phi_rv": 0.95}
    | {"delta1_rv": -0.06, "delta2_rv": 0.05, "eta_rv": 0.45},
}
TYPICAL["GJR-MIDAS"] = TYPICAL["GARCH-MIDAS"] | {"alpha": 0.04, "leverage": 0.12}
_SIGNED = {"gamma_c": 0.1, "gamma_neg": 0.3, "gamma_pos": 0.1}
for _family in ("NGARCH", "CGARCH"):
    TYPICAL[f"{_family}-X"] = TYPICAL[_family] | {"gamma_x": 0.1}
    TYPICAL[f"{_family}-CJ"] = TYPICAL[_family] | {"gamma_c": 0.1, "gamma_j": 0.2}
    TYPICAL[f"{_family}-SJ"] = TYPICAL[_family] | _SIGNED
_SCORE = {"omega": 0.0, "alpha": 0.08, "leverage": -0.05, "beta": 0.8, "nu": 7.0}
TYPICAL["Beta-t-EGARCH"] = _SCORE | {"beta": 0.95}
TYPICAL["Beta-t-EGARCH-X"] = _SCORE | {"gamma_x": 0.1}
TYPICAL["Beta-t-EGARCH-CJ"] = _SCORE | {"gamma_c": 0.1, "gamma_j": 0.2}
TYPICAL["Beta-t-EGARCH-SJ"] = _SCORE | _SIGNED


def innovation(p):
    if "shape" not in p:
        return plain_loops.innovation(p)
    kind, shapes = (
        (stats.johnsonsu, (-p["skew"], p["shape"]))
        if "skew" in p
        else (stats.gennorm, (p["shape"],))
    )
    raw = kind(*shapes)
    return kind(*shapes, loc=-raw.mean() / raw.std(), scale=1 / raw.std())


def _drive(p, day, logged=False):
    pairs = [("gamma_x", "rv", math.log), ("gamma_c", "c", math.log)]
    pairs += [(name, x, math.log1p) for name, x in plain_loops.JUMP_WEIGHTS.items()]
    return sum(p[name] * (log(day[x]) if logged else day[x]) for name, x, log in pairs if name in p)


def _lag(p, name, lag):
    return p.get(name + str(lag) * (lag > 1), 0)


def _lagged(family, p, first):
    """GARCH, GJR, NGARCH or EGARCH with up to three lags; before day 1 the news is at its mean."""
    logged, past = family == "EGARCH", []
    mean_abs = innovation(p).expect(abs) if logged else None

    def part(lag):
        alpha, leverage, beta = (_lag(p, name, lag) for name in ("alpha", "leverage", "beta"))
        if lag > len(past):
            return beta * math.log(first) if logged else (alpha + leverage / 2 + beta) * first
        variance, shock = past[-lag]
        z = shock / math.sqrt(variance)
        if logged:
            return alpha * (abs(z) - mean_abs) + leverage * z + beta * math.log(variance)
        if family == "NGARCH":
            return (alpha * (z - leverage) ** 2 + beta) * variance
        return (alpha + leverage * (shock < 0)) * shock**2 + beta * variance

    variance = first
    while True:
        day = yield [(1, variance)]
        past.append((variance, day["shock"]))
        level = p["omega"] + _drive(p, day, logged) + sum(map(part, (1, 2, 3)))
        variance = math.exp(level) if logged else level


def _ewma(family, p, variance):
    while True:
        day = yield [(1, variance)]
        variance = p["decay"] * variance + (1 - p["decay"]) * day["shock"] ** 2


def _cgarch(family, p, variance):
    q = variance
    while True:
        day = yield [(1, variance)]
        square = day["shock"] ** 2
        short = p["alpha"] * (square - q) + p["beta"] * (variance - q) + _drive(p, day)
        q = p["omega"] + p["rho"] * q + p["phi"] * (square - variance)
        variance = q + short


def _figarch(family, p, variance):
    deltas, weights, past = [p["d"]], [p["d"] - p["beta"] + p["phi"]], np.full(1000, variance)
    for i in range(2, 1001):
        deltas.append(deltas[-1] * (i - 1 - p["d"]) / i)
        weights.append(p["beta"] * weights[-1] + deltas[-1] - p["phi"] * deltas[-2])
    while True:
        day = yield [(1, p["omega"] / (1 - p["beta"]) + np.dot(weights, past))]
        past = np.append(day["shock"] ** 2, past[:-1])


def _beta_t(family, p, variance):
    while True:
        day = yield [(1, variance)]
        e, nu = day["shock"], p["nu"]
        u = (nu + 1) * e**2 / ((nu - 2) * variance + e**2) - 1
        news = p["alpha"] * u + p["leverage"] * np.sign(e) * (u + 1) + _drive(p, day, logged=True)
        variance = math.exp(p["omega"] + p["beta"] * math.log(variance) + news)


def _midas(family, p, long_runs):
    g, leverage = 1.0, p.get("leverage", 0)
    for tau in [*long_runs, math.nan]:
        shock = (yield [(1, tau * g)])["shock"]
        news = (p["alpha"] + leverage * (shock < 0)) * shock**2 / tau
        g = 1 - p["alpha"] - leverage / 2 - p["beta"] + news + p["beta"] * g


def _heavy(family, p, first):
    variance, m = first
    while True:
        day = yield [(1, variance)]
        shape, scale = p["shape_m"], m / p["shape_m"]
        if "rng" in day:
            day["rv"] = day["rng"].gamma(shape, scale)
        day["measures"] = stats.gamma.logpdf(day["rv"], shape, scale=scale)
        variance = p["omega"] + p["gamma_x"] * day["rv"] + p["beta"] * variance
        m = p["omega_m"] + p["alpha_m"] * day["rv"] + p["beta_m"] * m


def _regarch(family, p, variance):
    names, h = [n.removeprefix("xi_") for n in p if n.startswith("xi_")], math.log(variance)
    gamma, xi, phi, delta1, delta2, eta = (
        np.array([p[f"{stem}_{name}"] for name in names])
        for stem in ("gamma", "xi", "phi", "delta1", "delta2", "eta")
    )
    correlations = np.where(np.eye(len(names)), 1, p.get("rho." + ".".join(names), 0))
    errors = stats.multivariate_normal(cov=np.outer(eta, eta) * correlations)
    while True:
        day = yield [(1, math.exp(h))]
        z = day["shock"] * math.exp(-h / 2)
        expected = xi + phi * h + delta1 * z + delta2 * (z * z - 1)
        if "rng" in day:
            day |= zip(names, np.exp(expected + errors.rvs(random_state=day["rng"])), strict=True)
        u = np.log([day[name] for name in names]) - expected
        day["measures"] = errors.logpdf(u)
        h = p["omega"] + p["beta"] * h + p["tau1"] * z + p["tau2"] * (z * z - 1) + gamma @ u


def transitions(p):
    count = 3 if "p_31" in p else 2
    rows = [[p[f"p_{i + 1}{j + 1}"] for j in range(count - 1)] for i in range(count)]
    return np.array([[*row, 1 - sum(row)] for row in rows])


def _switching(family, p, first):
    matrix, z = transitions(p), innovation(p)
    chances = np.linalg.matrix_power(matrix, 2**20)[0]
    own = [{n[:-2]: x for n, x in p.items() if n.endswith(f"_{k + 1}")} for k in range(len(matrix))]
    firsts = np.broadcast_to(first, len(own))
    regimes = [_lagged(family, p | each, x) for each, x in zip(own, firsts, strict=True)]
    day = None
    while True:
        sds = np.sqrt([regime.send(day)[0][1] for regime in regimes])
        day = yield list(zip(chances / chances.sum(), sds**2, strict=True))
        weights = chances * z.pdf(day["shock"] / sds) / sds if day.get("counts", True) else chances
        day["predicted"], day["filtered"] = chances, weights / weights.sum()
        chances = day["filtered"] @ matrix


_LOOPS = {"EWMA": _ewma, "CGARCH": _cgarch, "HEAVY": _heavy, "REGARCH": _regarch, "Beta": _beta_t}
_LOOPS |= {"FIGARCH": _figarch} | dict.fromkeys(["GARCH", "GJR", "NGARCH", "EGARCH"], _lagged)


def long_runs(daily, p, slow):
    """Each day's tau, from the day on which every series has its lags."""
    logs = pd.Series(p["level"], daily.index)
    for name, (period, lags, *logged) in slow.items():
        days = daily.index
        keys = (
            days - pd.to_timedelta((days.day_of_week + 1) % 7, "D")
            if period == "week"
            else days.strftime("%Y-%m")
        )
        means = daily[name].groupby(keys).mean()
        means = np.log(means) if logged else means
        weights = [(1 - k / (lags + 1)) ** (p[f"w_{name}"] - 1) for k in range(1, lags + 1)]
        mixed = sum(w * means.shift(k) for k, w in enumerate(weights, 1)) / sum(weights)
        logs += p[f"theta_{name}"] * mixed[keys].to_numpy()
    return np.exp(logs.dropna())


def _walk(name, p, rows, first, before):
    """Fill each row in. One that has ``rng`` is drawn; ``before`` stands for the days before."""
    family, z = name.partition("-")[0], innovation(p)
    loop = _midas if "MIDAS" in name else _switching if "p_11" in p else _LOOPS[family]
    loop, past = loop(family, p, first), [before] * 3
    parts = next(loop)
    for day in rows:
        chances, variances = np.transpose(parts)
        day["variance"] = variance = chances @ variances
        mean = p.get("mu", 0) + p.get("kappa", 0) * variance ** p.get("risk_power", 0.5)
        for lag in (1, 2, 3):
            mean += (
                p.get(f"ar{lag}", 0) * past[-lag]["ret"]
                + p.get(f"ma{lag}", 0) * past[-lag]["shock"]
            )
        mean += p["mu_x"] * past[-1]["x"] if "mu_x" in p else 0
        if "rng" in day:
            day["ret"] = mean + day["z"] * math.sqrt(day["rng"].choice(variances, p=chances))
            day.setdefault("c", variance * day["rng"].lognormal(-0.2, 0.4))
            day.setdefault("rv", day["c"] + day["j"])
        day["shock"], day["parts"] = day["ret"] - mean, parts
        parts = loop.send(day)
        past.append(day)
    table = pd.DataFrame(rows)
    chances, variances = np.transpose(list(table["parts"]))
    densities = z.pdf(table["shock"].to_numpy() / np.sqrt(variances)) / np.sqrt(variances)
    table["loglik_returns"] = np.log((chances * densities).sum(axis=0))
    return table.assign(loglik=table["loglik_returns"] + table.get("measures", 0))


def likelihood(name, daily, p, *, first=None, slow=None):
    """A row a day, with variance, loglik and loglik_returns. The keys of p choose the options."""
    daily = daily[daily["ret"].notna()]
    if "MIDAS" in name:
        first = long_runs(daily, p, slow or {"rv": ("month", 12, "log")})
        daily = daily.loc[first.index]
    elif first is None:
        first = daily["ret"].var(ddof=0)
        first = (first, daily["rv"].mean()) if name == "HEAVY" else first
    before = daily.mean().to_dict() | {"shock": 0}
    return _walk(name, p, daily.to_dict("records"), first, before).set_axis(daily.index)


def simulate(name, p, days, seed, *, slow=None):
    """Returns, measures and x. For MIDAS, rv and x drift on their own as slow series."""
    rng, index = (
        np.random.default_rng(seed),
        pd.bdate_range("2010-01-01", periods=days, name="date"),
    )
    drift = np.sin(np.arange(days) / 40 + rng.uniform(0, 7)) + rng.normal(0, 0.3, days)
    table = pd.DataFrame({"x": drift, "z": innovation(p).rvs(days, random_state=rng)}, index)
    table["j"], first = rng.exponential(0.5, days) * (rng.random(days) < 0.15), 1.0
    table = table.assign(**plain_loops.by_sign(table["j"], table["z"] < 0))
    if "MIDAS" in name:
        table["rv"] = np.exp(0.8 * np.sin(np.arange(days) / 90) + rng.normal(0, 0.2, days))
        first = long_runs(table, p, slow or {"rv": ("month", 12, "log")})
    made = table.index[-len(first) :] if "MIDAS" in name else index
    rows = [row | {"rng": rng} for row in table.loc[made].to_dict("records")]
    first = (1.0, 0.8) if name == "HEAVY" else first
    drawn = _walk(name, p, rows, first, {"ret": 0, "shock": 0, "x": 0}).set_axis(made)
    columns = [n for n in ("ret", "rv", "rk", "c", "j", "j_neg", "j_pos", "x") if n in drawn]
    return drawn.combine_first(table.assign(ret=table["z"], c=1.0))[columns].astype(float)
