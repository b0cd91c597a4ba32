"""How often the Bayes factors for jumps pick the truth, on simulated five-minute prices.

Run: python benchmarks/jump_evidence.py [--samples 16] [--days 1000] [--tests ratio,intraday]

The prices use none of bayesvol's code, and no model that is fitted here is true of them. Their
expected variance is linear in yesterday's squared returns, with the jumps' squares counted
``effect`` times. At 0 jumps do nothing to later variance. At 1 they act as any other return does,
so that nothing is gained by splitting them off.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayesvol as bv

EFFECTS = (0, 1, 3)
RETURNS, BURN_IN = 78, 100
MEMORY, PERSISTENCE, MEAN_VARIANCE, DAILY_NOISE = 0.6, 0.97, 0.75, 0.35
JUMPS_A_DAY, JUMP_SD = 0.1, 0.8  # The size is in the day's expected standard deviations.


def simulated_prices(effect, days, seed):
    rng = np.random.default_rng([seed, effect])
    pattern = 1 + 8 * (np.linspace(0, 1, RETURNS) - 0.55) ** 2
    pattern /= pattern.sum()
    news = (PERSISTENCE - MEMORY) / (1 + effect * JUMPS_A_DAY * JUMP_SD**2)
    expected, rows = MEAN_VARIANCE, []
    for _ in range(BURN_IN + days):
        variance = expected * rng.lognormal(-(DAILY_NOISE**2) / 2, DAILY_NOISE)
        smooth = rng.normal(0, np.sqrt(variance * pattern))
        counts = rng.poisson(JUMPS_A_DAY / RETURNS, RETURNS)
        jumps = rng.normal(0, JUMP_SD * np.sqrt(expected * counts))
        rows.append([0, *(smooth + jumps)])
        felt = (smooth**2).sum() + effect * (jumps**2).sum()
        expected = (1 - PERSISTENCE) * MEAN_VARIANCE + MEMORY * expected + news * felt
    opens = pd.bdate_range("2015-01-05 09:30", periods=days, normalize=False).to_numpy()
    times = opens[:, None] + np.arange(RETURNS + 1) * np.timedelta64(5, "m")
    return pd.Series(100 * np.exp(np.cumsum(rows[BURN_IN:]) / 100), times.ravel())


def log_bayes_factors(prices, tests):
    """Of LRG-CJ, by the jump test and the rival."""

    def log_ml(name, daily, **options):
        # The marginal likelihood does not rest on the chains, so they can be short.
        fit = bv.fit(name, daily, draws=100, tune=200, seed=1, progress=False, **options)
        return fit.marginal_likelihood()["log_ml"]

    tables = {test: bv.realized_measures(prices, jump_test=test) for test in tests}
    whole, found = log_ml("LRG", tables[tests[0]]), {}
    for test, daily in tables.items():
        split = log_ml("LRG-CJ", daily, explains="rv")
        none = log_ml("LRG-CJ", daily, explains="rv", fixed={"gamma_j": 0})
        found |= {(test, "gamma_j = 0"): split - none, (test, "LRG"): split - whole}
    return found


def experiment(samples, days, tests, effects=EFFECTS):
    """A row a Bayes factor. ``for_truth`` is its log with the sign that favours the truth."""
    rows = []
    for effect in effects:
        truth = {"gamma_j = 0": 1 if effect else -1, "LRG": -1 if effect == 1 else 1}
        for seed in range(samples):
            found = log_bayes_factors(simulated_prices(effect, days, seed), tests)
            rows += [
                (rival, effect, test, factor, truth[rival] * factor)
                for (test, rival), factor in found.items()
            ]
    return pd.DataFrame(rows, columns=["against", "effect", "test", "log_factor", "for_truth"])


def tally(rows):
    return rows.groupby(["against", "effect", "test"]).agg(
        samples=("for_truth", "size"),
        right=("for_truth", lambda x: (x > 0).sum()),
        strongly_right=("for_truth", lambda x: (x > 3).sum()),
        strongly_wrong=("for_truth", lambda x: (x < -3).sum()),
        median=("log_factor", "median"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=16)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--tests", default="ratio,intraday")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    results = experiment(given.samples, given.days, given.tests.split(","))
    print(tally(results).round(1).to_string())
