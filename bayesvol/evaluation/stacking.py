"""Weights of a mixture of models, from the predictive scores known at each origin."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from bayesvol.common.errors import InputError

# The pull towards equal weights counts as this many days, shared among the models.
PRIOR_DAYS = 1.0
_MAX_STEPS = 10_000
_TOLERANCE = 1e-6


def earlier_weights(logp: np.ndarray, horizon: int) -> np.ndarray:
    """Return stacking weights for each day, from the days up to its origin alone.

    Row ``t`` maximises the mixture's log score over rows ``<= t - horizon``, plus
    ``PRIOR_DAYS * mean(log(weights))``. That term makes the maximum unique and keeps every
    weight positive. A day to which every model gave zero density favours none.

    Parameters
    ----------
    logp : ndarray, shape (days, models)
        Log predictive densities, which may be ``-inf``.
    horizon : int
        Days between a forecast's origin and its target.

    Returns
    -------
    ndarray, shape (days, models)
        Rows that sum to one.
    """
    logp = np.ascontiguousarray(logp, dtype=float)
    if logp.ndim != 2 or logp.shape[1] == 0:
        raise InputError("Stacking needs log densities with a row a day and a column a model.")
    if not (logp < np.inf).all():
        raise InputError("A log density is NaN or +inf. Stack only models that give a density.")
    if horizon < 1:
        raise InputError(f"horizon must be 1 or more, not {horizon}.")

    best = logp.max(axis=1, keepdims=True)
    informative = np.isfinite(best[:, 0])
    density = np.exp(logp[informative] - best[informative])
    known = np.cumsum(informative)

    weights = np.full(logp.shape, 1 / logp.shape[1])
    # On matrices this small BLAS threads cost time, and their number could change the last bit.
    with threadpool_limits(1, user_api="blas"):
        for day in range(horizon, len(logp)):
            weights[day] = _best_weights(density[: known[day - horizon]], weights[day - 1])
    return weights


def _best_weights(density: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Climb from ``weights`` by Newton's method, in relative changes of each weight."""
    days, models = density.shape
    pull = PRIOR_DAYS / models
    for _ in range(_MAX_STEPS):
        shares = density * weights / (density @ weights)[:, None]
        # The Lagrange multiplier of sum(weights) = 1 is known: days + PRIOR_DAYS.
        gradient = shares.sum(axis=0) + pull - (days + PRIOR_DAYS) * weights
        step = np.linalg.solve(shares.T @ shares + pull * np.eye(models), gradient)
        decrement = np.sqrt(max(gradient @ step, 0.0) / pull)
        weights = weights * (1 + _length(step, shares @ step, weights, decrement) * step)
        if decrement < _TOLERANCE:
            return weights / weights.sum()
    raise RuntimeError("The stacking weights did not converge. Run again with stacking=False.")


def _length(step: np.ndarray, change: np.ndarray, weights: np.ndarray, decrement: float) -> float:
    """Return how much of ``step`` to take, given each day's relative ``change`` of density."""
    # The objective is self-concordant, so `safe` always climbs and keeps the weights positive.
    safe = 1 / (1 + decrement)
    longest = 0.95 / max(-step.min(), 0.95)
    lengths = np.array([safe, longest, longest / 2])
    gains = (
        np.log1p(np.outer(lengths, change)).sum(axis=1)
        + PRIOR_DAYS * np.log1p(np.outer(lengths, step)).mean(axis=1)
        - (len(change) + PRIOR_DAYS) * lengths * (weights @ step)
    )
    return float(lengths[gains.argmax()])
