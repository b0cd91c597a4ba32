"""The covariance of an estimate that holds even where the model's density is wrong."""

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.inference.draws import Draws


def _daily_scores(posterior: Posterior, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each day's slope in each parameter that has a step; one-sided where a side has no density."""
    shifts, names = np.diag(steps)[steps > 0], posterior.process.recursion.terms
    points = np.vstack([point, point + shifts, point - shifts])
    daily = np.hstack([np.sum(list(b.values()), axis=0) for b in posterior.blocks(points, names)])
    ahead, behind = np.split(daily[1:] - daily[0], 2)
    sides = np.ma.masked_invalid([ahead, -behind])
    return sides.mean(axis=0).filled(np.nan).T / steps[steps > 0]


def robust_covariance(posterior: Posterior, draws: Draws) -> np.ndarray:
    """Bollerslev and Wooldridge's sandwich; Newey and West's if the model has no state.

    A regression on lags, such as HAR, leaves its scores correlated from day to day.
    """
    assert draws.covariance is not None
    steps = 1e-4 * np.sqrt(np.nan_to_num(np.diag(draws.covariance)))
    robust, known = np.full_like(draws.covariance, np.nan), np.ix_(steps > 0, steps > 0)
    if not steps.any():
        return robust
    scores = _daily_scores(posterior, draws.flat[0], steps)
    if posterior.process.recursion.state:
        filling = scores.T @ scores
    else:
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        filling = S_hac_simple(scores)
    robust[known] = draws.covariance[known] @ filling @ draws.covariance[known]
    return robust
