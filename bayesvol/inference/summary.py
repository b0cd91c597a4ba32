"""A row for each parameter of a fit."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesvol import compat
from bayesvol.arguments import check_probability
from bayesvol.core.posterior import Posterior
from bayesvol.inference.draws import Draws
from bayesvol.inference.sandwich import robust_covariance
from bayesvol.tables import Estimates

_COLUMNS = ["mean", "sd", "hpd_low", "hpd_high", "iact", "ess", "r_hat"]


def summarise(draws: Draws, posterior: Posterior, prob: float = 0.95) -> pd.DataFrame:
    check_probability("prob", prob)
    index = pd.Index(posterior.columns[: draws.values.shape[-1]], name="parameter")
    if draws.covariance is None:
        each = zip(np.moveaxis(draws.values, -1, 0), *draws.mixing, strict=True)
        rows = [_posterior_row(chains, ess, r_hat, prob) for chains, ess, r_hat in each]
        return pd.DataFrame(rows, index, _COLUMNS)
    x, reach = draws.flat[0], ndtri(0.5 + prob / 2)
    sd, se = np.sqrt([np.diag(draws.covariance), np.diag(robust_covariance(posterior, draws))])
    hessians = dict(zip(_COLUMNS, [x, sd, x - reach * sd, x + reach * sd], strict=False))
    robust = {"robust_se": se, "z": x / se, "p_value": 2 * ndtr(-np.abs(x / se))}
    robust |= {"wald_low": x - reach * se, "wald_high": x + reach * se}
    return Estimates(dict.fromkeys(_COLUMNS, np.nan) | hessians | robust, index)


def _posterior_row(chains: np.ndarray, ess: float, r_hat: float, prob: float) -> list[float]:
    interval = compat.shortest_interval(chains, prob)
    return [chains.mean(), chains.std(ddof=1), *interval, chains.size / ess, ess, r_hat]
