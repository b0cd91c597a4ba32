"""The summary of a fit, and what in it should not be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesvol import compat
from bayesvol.arguments import check_probability
from bayesvol.inference.draws import Draws
from bayesvol.models.problem import Problem

MOST_R_HAT = 1.01
LEAST_ESS = 400
_WIDEST_MEMORY = 0.5
_COLUMNS = ["mean", "sd", "hpd_low", "hpd_high", "iact", "ess", "r_hat"]


def summarise(draws: Draws, names: Sequence[str], prob: float = 0.95) -> pd.DataFrame:
    check_probability("prob", prob)
    if draws.covariance is None:
        each = zip(np.moveaxis(draws.values, -1, 0), *draws.mixing, strict=True)
        rows = [_posterior_row(chains, ess, r_hat, prob) for chains, ess, r_hat in each]
    else:
        reach, errors = ndtri(0.5 + prob / 2), np.sqrt(np.diag(draws.covariance))
        rows = [
            [x, error, x - reach * error, x + reach * error, np.nan, np.nan, np.nan]
            for x, error in zip(draws.flat[0], errors, strict=True)
        ]
    return pd.DataFrame(rows, pd.Index(names, name="parameter"), _COLUMNS)


def _posterior_row(chains: np.ndarray, ess: float, r_hat: float, prob: float) -> list[float]:
    interval = compat.shortest_interval(chains, prob)
    return [chains.mean(), chains.std(ddof=1), *interval, chains.size / ess, ess, r_hat]


def has_mixed(draws: Draws) -> bool:
    ess, r_hat = draws.mixing
    return bool(((r_hat <= MOST_R_HAT) & (ess >= LEAST_ESS)).all())


def complaints(draws: Draws, problem: Problem, summary: pd.DataFrame | None) -> list[str]:
    """Each with what to try."""
    if draws.covariance is not None:
        return _estimate_complaints(draws, problem.names)
    assert summary is not None
    found = []
    longer = "Raise draws= and tune="
    if draws.settings["sampler"] in ("arwm", "arwm-log", "ram"):
        longer += ', or use sampler="nuts", which mixes far better'
    if count := int(np.sum(draws.stats.get("diverging", 0))):
        smaller = draws.settings.get("target_accept", 0) < 0.99
        advice = f"Try {'target_accept=0.99, ' * smaller}tighter priors, or a simpler model."
        found.append(
            f"{count} of {len(draws.flat)} draws diverged, so the posterior may be biased. "
            + " ".join([*_unidentified_memory(problem, summary), advice])
        )
    if (unmixed := summary.index[~(summary["r_hat"] <= MOST_R_HAT)]).size:
        found.append(
            f"R-hat is above {MOST_R_HAT} for {', '.join(unmixed)} (up to "
            f"{summary['r_hat'].max():.3f}): the chains disagree. {longer}."
        )
    if (scarce := summary.index[~(summary["ess"] >= LEAST_ESS)]).size:
        found.append(
            f"ESS is below {LEAST_ESS} for {', '.join(scarce)} (down to "
            f"{summary['ess'].min():.0f}), so intervals are rough. {longer}."
        )
    return found


def _unidentified_memory(problem: Problem, summary: pd.DataFrame) -> list[str]:
    """The other parameters' spread changes with the memory, so a loose one makes a funnel."""
    memories = summary.loc[summary.index.isin([p.memory for p in problem.parameters])]
    return [
        f"These data hardly identify {name}, whose 95% interval runs from {low:.2f} to "
        f"{high:.2f}; more days or a tighter prior on it would help most."
        for name, low, high in memories[["hpd_low", "hpd_high"]].itertuples()
        if high - low > _WIDEST_MEMORY
    ]


def forecast_complaints(draws: Draws, problem: Problem) -> list[str]:
    """Only those that bear on a forecast, which standard errors do not."""
    if draws.covariance is None:
        return complaints(draws, problem, summarise(draws, problem.names))
    return [] if draws.settings["converged"] else _estimate_complaints(draws, problem.names)[:1]


def _estimate_complaints(draws: Draws, names: Sequence[str]) -> list[str]:
    assert draws.covariance is not None
    found = []
    if not draws.settings["converged"]:
        found.append('The optimiser did not converge. Try another start=, or sampler="nuts".')
    if edges := draws.settings["edges"]:
        found.append(
            f"The estimate sits on an edge of the admissible region ({'; '.join(edges)}), where "
            'standard errors give no valid intervals. Use sampler="nuts", or fix the parameter.'
        )
    unknown = [n for n, v in zip(names, np.diag(draws.covariance), strict=True) if np.isnan(v)]
    if unknown:
        found.append(
            f"There is no standard error for {', '.join(unknown)}: the likelihood is flat or not "
            'at a peak there. Fix what is not identified, or use sampler="nuts".'
        )
    return found
