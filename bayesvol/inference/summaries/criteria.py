"""Information criteria, all on the deviance scale: lower is better."""

import math

import numpy as np
import pandas as pd

from bayesvol.common.errors import FitWarning, warn
from bayesvol.common.shapes import DayBySeries
from bayesvol.inference import ties
from bayesvol.inference.chains import Chains
from bayesvol.inference.estimate import Scores
from bayesvol.inference.mle.maximisation import maximise
from bayesvol.inference.pareto import log_sum, pareto_smooth
from bayesvol.jobs.workers import core_count
from bayesvol.posterior.posterior import Posterior

PENALISED = ("aic", "bic", "caic", "abic")
UNKNOWN_TIE = (
    "Some parameters follow from others by code that is not known here, so the likelihood's "
    "maximum, AIC and BIC are missing. Go by LOO, or open a saved fit with "
    "bv.load(path, priors=...)."
)


def classical(loglik: float, k: int, n: int) -> dict[str, float]:
    penalties = {
        "aic": 2.0,
        "bic": math.log(n),
        "caic": 1 + math.log(n),
        "abic": math.log((n + 2) / 24),
    }
    return {name: -2 * loglik + k * penalty for name, penalty in penalties.items()}


def totals(scores: Scores) -> pd.Series:
    """The table of `bayesvol.Fit.criteria`."""
    sums, n = scores.daily.sum(skipna=False), len(scores.daily)
    head = {name: sums[name] for name in ("loglik", "loglik_returns")}
    tail = {name: sums.get(name, np.nan) for name in ("dic", "waic", "loo")}
    penalised = classical(sums["loglik"], scores.k, n)
    return pd.Series(head | {"k": scores.k, "n": n} | penalised | tail, dtype=float)


def daily_loglik(posterior: Posterior, terms: DayBySeries) -> pd.DataFrame:
    by_series = dict(zip(posterior.process.recursion.terms, terms.T, strict=True))
    daily = {"loglik": terms.sum(axis=1), "loglik_returns": by_series.get("ret", np.nan)}
    return pd.DataFrame(daily, posterior.data.rows.index)


def of_chains(posterior: Posterior, draws: Chains) -> Scores:
    """The classical criteria are still at the likelihood's maximum, which is sought for them."""
    likelihood, tied = posterior.likelihood, ties.solved(posterior, draws)
    centre = draws.thinned().mean(axis=0) if tied.centre is None else np.array(tied.centre)
    if tied.k == len(posterior.names):
        found = maximise(posterior, [np.median(draws.flat, axis=0)], core_count())
        terms, converged = likelihood.terms(found.point), found.converged
    elif tied.estimate is not None:
        terms, converged = likelihood.terms(np.array(tied.estimate)), tied.converged
    else:
        warn(f"{posterior.process.name}: {UNKNOWN_TIE}", FitWarning)
        terms, converged = np.full_like(likelihood.terms(centre), np.nan), True
    daily = daily_loglik(posterior, terms).assign(**_posterior_scores(posterior, draws, centre))
    return Scores(daily, tied.k, converged)


def _posterior_scores(
    posterior: Posterior, draws: Chains, centre: np.ndarray
) -> dict[str, np.ndarray]:
    kept, names = draws.thinned(), posterior.process.recursion.terms
    # The draws' effective share sets the length of Pareto's tail.
    effective = draws.mixing[0, : len(posterior.names)].mean()
    efficiency = float(np.clip(np.nan_to_num(effective / len(kept), nan=1), 0.01, 1))
    blocks = []
    for outputs in posterior.likelihood.blocks(kept, names):
        joint = np.ascontiguousarray(sum(outputs.values()).T)  # type: ignore[union-attr]
        weights, pareto_k = pareto_smooth(-joint, efficiency)
        block = {"pareto_k": pareto_k, "mean": joint.mean(axis=1)} | _predictive(joint, weights)
        if (returns := outputs.get("ret")) is not None:
            part = _predictive(returns.T, weights) if len(names) > 1 else block
            block |= {f"{name}_returns": part[name] for name in ("waic", "loo")}
        blocks.append(block)
    daily = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    at_mean = posterior.likelihood.terms(centre).sum(axis=1)
    daily["dic"] = 2 * at_mean - 4 * daily.pop("mean")
    return daily


def _predictive(loglik: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    within = log_sum(loglik) - math.log(loglik.shape[1])
    return {
        "waic": -2 * (within - loglik.var(axis=1)),
        "loo": -2 * log_sum(loglik + weights),
    }
