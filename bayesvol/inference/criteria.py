"""Information criteria, all on the deviance scale: lower is better."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.core.posterior import Posterior
from bayesvol.core.process import MOST_DRAWS
from bayesvol.errors import FitWarning, warn
from bayesvol.inference import ties
from bayesvol.inference.draws import Draws
from bayesvol.inference.mle import maximise
from bayesvol.inference.pareto import log_sum, pareto_smooth
from bayesvol.jobs.workers import core_count

HIGH_PARETO_K = 0.7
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


def thinned(draws: Draws, most: int = MOST_DRAWS) -> np.ndarray:
    stride = math.ceil(len(draws.flat) / most)
    return draws.values[:, ::stride].reshape(-1, draws.values.shape[-1])


@dataclass(frozen=True)
class Scores:
    """``daily`` has each day's share of every figure; ``_returns`` marks the returns' part."""

    daily: pd.DataFrame
    k: int
    converged: bool

    def criteria(self) -> pd.Series:
        totals, n = self.daily.sum(skipna=False), len(self.daily)
        head = {name: totals[name] for name in ("loglik", "loglik_returns")}
        tail = {name: totals.get(name, np.nan) for name in ("dic", "waic", "loo")}
        counts = {"k": self.k, "n": n}
        return pd.Series(head | counts | classical(totals["loglik"], self.k, n) | tail, dtype=float)


def score(posterior: Posterior, draws: Draws, efficiency: float) -> Scores:
    """``efficiency`` is the draws' effective share, which sets the length of Pareto's tail."""
    tied, kept = ties.solved(posterior, draws), thinned(draws)
    centre = kept.mean(axis=0) if tied.centre is None else np.array(tied.centre)
    if draws.covariance is not None:
        terms, converged = posterior.terms(draws.flat[0]), draws.settings["converged"]
    elif tied.k == len(posterior.names):
        found = maximise(posterior, [np.median(draws.flat, axis=0)], core_count())
        terms, converged = posterior.terms(found.point), found.converged
    elif tied.estimate is not None:
        terms, converged = posterior.terms(np.array(tied.estimate)), tied.converged
    else:
        warn(f"{posterior.process.name}: {UNKNOWN_TIE}", FitWarning)
        terms, converged = np.full_like(posterior.terms(centre), np.nan), True
    names = posterior.process.recursion.terms
    returns = terms[:, names.index("ret")] if "ret" in names else np.nan
    daily = {"loglik": terms.sum(axis=1), "loglik_returns": returns}
    if draws.covariance is None:
        daily |= _posterior_scores(posterior, draws, efficiency, centre)
    return Scores(pd.DataFrame(daily, posterior.data.rows.index), tied.k, converged)


def _posterior_scores(
    posterior: Posterior, draws: Draws, efficiency: float, centre: np.ndarray
) -> dict[str, np.ndarray]:
    kept, names = thinned(draws), posterior.process.recursion.terms
    efficiency = float(
        np.clip(np.nan_to_num(efficiency * len(draws.flat) / len(kept), nan=1), 0.01, 1)
    )
    blocks = []
    for outputs in posterior.blocks(kept, names):
        joint = np.ascontiguousarray(sum(outputs.values()).T)  # type: ignore[union-attr]
        weights, pareto_k = pareto_smooth(-joint, efficiency)
        block = {"pareto_k": pareto_k, "mean": joint.mean(axis=1)} | _predictive(joint, weights)
        if "ret" in names:
            part = _predictive(outputs["ret"].T, weights) if len(names) > 1 else block
            block |= {f"{name}_returns": part[name] for name in ("waic", "loo")}
        blocks.append(block)
    daily = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    at_mean = posterior.terms(centre).sum(axis=1)
    daily["dic"] = 2 * at_mean - 4 * daily.pop("mean")
    return daily


def _predictive(loglik: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    within = log_sum(loglik) - math.log(loglik.shape[1])
    return {
        "waic": -2 * (within - loglik.var(axis=1)),
        "loo": -2 * log_sum(loglik + weights),
    }
