"""The forecasts of every family and every pair of options, on hard series and on ordinary ones.

Run: python benchmarks/robustness.py DATA_FOLDER --forecasts [--workers 2] [--series ...]

A fit passes if its 1-day and 22-day figures are finite and within FACTOR of the median over the
families, or else if it warns of a cause that is true of its series.
"""

import csv
import itertools
import multiprocessing
import re
import signal
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
import pandas as pd
from real_series import read_series, stocks

import bayesvol as bv

# On the scale of returns, so a variance may be off by its square.
FACTOR = 3
DAYS, SHORT, HORIZON, PATHS = 750, 100, 22, 4000
# The pairs of options are too many for runs of the default length, and a few take minutes even so.
SHORT_RUN, MOST_SECONDS = {"chains": 2, "draws": 250}, 60
FIGURES = ["sd_1", "var_1", "es_1", "sd_22", "var_22", "es_22"]
KEY = ["kind", "series", "model", "options"]

# Each warning by the words that tell it. The first five are those of a fit's check on itself.
WARNINGS = {
    "zeros": "returns .* are exactly",
    "one day": "One day decides",
    "slow series": "leaves the range",
    "long-run step": "long-run variance (rises|falls)",
    "at odds": "grossly at odds",
    "persistence": "[Tt]he persistence is",
    "no mean": "no finite mean|few paths decide",
    "bounds": "variance below zero|runs away",
    "prior": "comes mostly from the default prior|seems improper",
    "edge": "edge",
}
SELF_CHECKS = list(WARNINGS)[:5]
# "At odds" names no cause, and so excuses nothing.
CAUSES_ANYWHERE = ["one day", "slow series", "long-run step", "persistence", "bounds"]
CAUSES = {
    "worst day": CAUSES_ANYWHERE,
    "zeros": ["zeros"],
    "crash": ["one day"],
    "short": [*CAUSES_ANYWHERE, "prior", "edge"],
    "ordinary": CAUSES_ANYWHERE,
}
OPTIONS = {
    "t": {"dist": "t"},
    "skewt": {"dist": "skewt"},
    "ged": {"dist": "ged"},
    "jsu": {"dist": "jsu"},
    "arma": {"arma": (1, 1)},
    "in_mean": {"in_mean": "volatility"},
    "mean_regressors": {"mean_regressors": ["x"]},
    "regressors": {"regressors": ["x"]},
    "order": {"order": (2, 2)},
    "regimes": {"regimes": 2},
    "quadratic": {"news": "quadratic"},
    "leverage": {"leverage": True},
    "unbounded": {"stationary": False},
    "flat": {"priors": "flat"},
    "mle": {"sampler": "mle"},
    "residuals": {"shocks": "residuals"},
}


def ending(daily, last):
    return daily.loc[:last].iloc[-DAYS:]


def with_zeros(daily, share):
    return daily.assign(
        ret=daily["ret"].mask(np.random.default_rng(0).random(len(daily)) < share, 0)
    )


def with_last(daily, returns):
    return daily.assign(ret=np.append(daily["ret"].iloc[: -len(returns)], returns))


def tables(folder):
    """By kind and name. Each has a regressor ``x``, the size of a return five days before."""
    names = ["nifty50_1min", "shanghai_1min", "sp500_rv", "nikkei225_rv", "aord_rv", "smi"]
    nifty, shanghai, sp500, nikkei, aord, smi = (read_series(folder, n).iloc[1:] for n in names)
    banks, spy = read_series(folder, "banknifty_1min_raw"), read_series(folder, "spy_measures")
    worst = {
        "Nifty": nifty, "Shanghai": shanghai, "S&P 500": sp500, "S&P 500 to 2010": sp500[:"2010"],
        "Nikkei": nikkei, "All Ordinaries": aord, "SMI": smi,
    }  # fmt: skip
    calm = {
        "Nifty": nifty, "Shanghai": shanghai, "Bank Nifty": banks[:"2019"], "SPY": spy.iloc[1:],
        "S&P 500 to 2006": sp500[:"2006"], "S&P 500 to 2014": sp500[:"2014"],
        "Nikkei to 2005": nikkei[:"2005"], "Nikkei to 2019": nikkei[:"2019"],
    }  # fmt: skip
    calm = {name: daily.iloc[-DAYS:] for name, daily in calm.items()}
    found = {
        "worst day": {n: ending(daily, daily["ret"].idxmin()) for n, daily in worst.items()},
        "zeros": {
            "Nifty, a fifth": with_zeros(calm["Nifty"], 0.2),
            "S&P 500, three fifths": with_zeros(calm["S&P 500 to 2014"], 0.6),
            "Nikkei, the last 20": with_last(calm["Nikkei to 2019"], np.zeros(20)),
        },
        "crash": {
            "Nifty, -25": with_last(calm["Nifty"], [-25]),
            "S&P 500, -8": with_last(calm["S&P 500 to 2006"], [-8]),
            "Nikkei, +15": with_last(calm["Nikkei to 2005"], [15]),
        },
        "short": {n: calm[n].iloc[-SHORT:] for n in ("Nifty", "SPY", "Nikkei to 2019")},
        "ordinary": calm | dict(itertools.islice(stocks(folder).items(), 0, None, 3)),
    }
    return {
        (kind, name): daily.assign(x=daily["ret"].abs().shift(5).bfill())
        for kind, named in found.items()
        for name, daily in named.items()
    }


def options_of(model, labels, daily):
    options = {k: v for label in labels.split() for k, v in OPTIONS[label].items()}
    if "MIDAS" in model and len(daily) < 400:
        # A year of lags would leave no days to fit.
        options["slow"] = {"rv": ("week", 4, "log")}
    return options


def takes(model, labels, daily):
    options = options_of(model, labels, daily)
    options = {k: v for k, v in options.items() if k not in ("sampler", "shocks", "priors")}
    try:
        bv.model(model, daily, units="percent", **options)
    except bv.InputError:
        return False
    return True


def planned(all_tables):
    """Every family on every series, and every pair of options on a series of each kind.

    The pairs go round the families that take them, and round the series.
    """
    columns = bv.models()["columns"].map(lambda text: set(text.split(", ")))
    families = [name for name in columns.index if "VHAR" not in name]
    cases = [
        (*key, model, "")
        for key, daily in all_tables.items()
        for model in families
        if columns[model] <= set(daily.columns)
        # Only the returns were changed in these, and HAR reads none.
        and ("HAR" not in model or key[0] not in ("zeros", "crash"))
    ]
    of_returns = [name for name in families if "HAR" not in name]
    both = itertools.combinations(OPTIONS, 2)
    pairs = [f"{a} {b}" for a, b in both if OPTIONS[a].keys() != OPTIONS[b].keys()]
    for turn, pair in enumerate(pairs):
        # One family for a pair, so that it is compiled once.
        first = 7 * turn % len(of_returns)
        order = of_returns[first:] + of_returns[:first]
        model = next((m for m in order if takes(m, pair, all_tables["ordinary", "Nifty"])), None)
        for kind in CAUSES if model else ():
            fitting = [
                k for k, x in all_tables.items() if k[0] == kind and columns[model] <= set(x)
            ]
            cases.append((*fitting[turn % len(fitting)], model, pair))
    return cases


def give_up(*_):
    raise TimeoutError


def one_case(kind, name, model, labels, daily):
    options, began = options_of(model, labels, daily), time.perf_counter()
    if labels:
        options |= SHORT_RUN
        signal.signal(signal.SIGALRM, give_up)
        signal.alarm(MOST_SECONDS)
    shocks, row = options.pop("shocks", "model"), {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            fit = bv.fit(model, daily, units="percent", seed=1, cores=1, progress=False, **options)
            ahead = fit.forecast(HORIZON, paths=PATHS, shocks=shocks).filter(like="cumulative")
            for step in (1, HORIZON):
                figures = ahead.loc[step]
                row[f"sd_{step}"] = figures["cumulative_variance"] ** 0.5
                row[f"var_{step}"] = -figures.get("cumulative_var_1", np.nan)
                row[f"es_{step}"] = -figures.get("cumulative_es_1", np.nan)
        except Exception as error:
            row["error"] = f"{type(error).__name__}: {error}"
    signal.alarm(0)
    texts = " ".join(str(each.message) for each in caught if each.category is bv.FitWarning)
    told = [label for label, words in WARNINGS.items() if re.search(words, texts)]
    told += ["NumPy"] if any(each.category is RuntimeWarning for each in caught) else []
    row |= {"warnings": ";".join(told), "seconds": round(time.perf_counter() - began, 1)}
    return dict(zip(KEY, (kind, name, model, labels), strict=True)) | row


def judged(rows):
    """With each fit's ``factor`` from the median, at its worst figure, and its ``verdict``."""
    rows = rows.fillna({"options": "", "warnings": "", "error": ""})
    # HAR forecasts the measure, which leaves out the night, so it is held to other HAR models.
    rows["har"] = rows["model"].str.contains("HAR")
    peers = ["kind", "series", "har"]
    medians = rows[rows["options"] == ""].groupby(peers)[FIGURES].median()
    medians = medians.loc[pd.MultiIndex.from_frame(rows[peers])].to_numpy()
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(abs(np.log(rows[FIGURES].to_numpy() / medians)), nan=np.inf)
        factors = pd.DataFrame(np.exp(np.where(np.isnan(medians), 0, gaps)), columns=FIGURES)
    rows["factor"] = factors.max(axis=1)
    told = rows["warnings"].str.split(";")
    has_cause = [bool({*w} & {*CAUSES[kind]}) for kind, w in zip(rows["kind"], told, strict=True)]
    # A mean that a few paths decide, or that does not exist, is no cause for a wrong quantile.
    only_means = factors.drop(columns=["sd_22", "es_22"]).max(axis=1) <= FACTOR
    has_cause = np.array(has_cause) | only_means & told.map(lambda w: "no mean" in w)
    rows["self-check warns"] = told.map(lambda w: bool({*w} & {*SELF_CHECKS}))
    verdicts = {
        "refused": rows["error"].str.startswith("InputError"),
        "unfinished": rows["error"].str.startswith("TimeoutError"),
        "raw error": rows["error"] != "",
        "NumPy warns": told.map(lambda w: "NumPy" in w),
        "within": rows["factor"] <= FACTOR,
        "beyond, cause told": has_cause,
        "beyond, at odds": told.map(lambda w: "at odds" in w),
    }
    return rows.assign(verdict=np.select([*verdicts.values()], [*verdicts], "beyond, no cause"))


def report(rows):
    rows = judged(rows)
    counts = pd.crosstab(rows["kind"], rows["verdict"], margins=True)
    warned = rows.groupby("kind")["self-check warns"].sum()
    print(counts.assign(**{"self-check warns": warned}).to_string())
    failed = ~rows["verdict"].isin(["within", "beyond, cause told"])
    false_alarms = (rows["kind"] == "ordinary") & rows["self-check warns"]
    shown = rows[failed | false_alarms].sort_values(KEY)
    shown = shown.assign(error=shown["error"].str[:90])
    columns = [*KEY, "factor", "verdict", "warnings", "error"]
    print(shown[columns].to_string(index=False, float_format="{:.3g}".format))


def main(folder, output, workers, series):
    all_tables = tables(folder)
    with warnings.catch_warnings(action="ignore"):
        wanted = [case for case in planned(all_tables) if not series or case[1] in series]
    with output.open("a", newline="", encoding="utf-8", buffering=1) as file:
        writer = csv.DictWriter(file, [*KEY, *FIGURES, "warnings", "error", "seconds"])
        if not file.tell():
            writer.writeheader()
        done = set(pd.read_csv(output, keep_default_na=False).set_index(KEY).index)
        cases = [case for case in wanted if case not in done]
        print(f"{len(cases)} of {len(wanted)} cases to do", flush=True)
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            jobs = [pool.submit(one_case, *case, all_tables[case[:2]]) for case in cases]
            writer.writerows(job.result() for job in as_completed(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    report(pd.read_csv(output))
