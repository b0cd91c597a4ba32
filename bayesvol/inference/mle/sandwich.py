"""The covariance of an estimate that holds even where the model's density is wrong."""

import numpy as np

from bayesvol.posterior.posterior import Posterior

# In standard errors.
_STEP = 1e-4


def root_of(covariance: np.ndarray) -> np.ndarray:
    """``R`` with ``R.T @ R`` the covariance: a row for each direction in which it has spread.

    It is worked out from the correlations, since the parameters' scales differ without limit.
    """
    covariance = np.nan_to_num(covariance)
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    units = np.where(sd > 0, sd, 1.0)
    sizes, axes = np.linalg.eigh(covariance / np.outer(units, units))
    kept = sizes > 1e-13
    return (axes[:, kept] * np.sqrt(sizes[kept])).T * sd


def _daily_scores(posterior: Posterior, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Each day's slope in each direction; one-sided where a side has no density."""
    shifts, names = _STEP * directions, posterior.process.recursion.terms
    points = np.vstack([point, point + shifts, point - shifts])
    daily = np.hstack(
        [np.sum(list(b.values()), axis=0) for b in posterior.likelihood.blocks(points, names)]
    )
    ahead, behind = np.split(daily[1:] - daily[0], 2)
    sides = np.ma.masked_invalid([ahead, -behind])
    return sides.mean(axis=0).filled(np.nan).T / _STEP


@np.errstate(all="ignore")
def robust_covariance(
    posterior: Posterior, point: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """Bollerslev and Wooldridge's sandwich; Newey and West's if the model has no state.

    A regression on lags, such as HAR, leaves its scores correlated from day to day. The scores are
    taken along the Hessian's own axes, so that they stay on whatever edges it holds.
    """
    if not len(root := root_of(covariance)):
        return np.full_like(covariance, np.nan)
    scores = _daily_scores(posterior, point, root)
    if posterior.process.recursion.state:
        filling = scores.T @ scores
    else:
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        filling = S_hac_simple(scores)
    return np.where(np.isnan(covariance), np.nan, root.T @ filling @ root)
