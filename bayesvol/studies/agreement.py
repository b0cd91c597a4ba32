"""Whether samplers found the posterior: their moments and modes against importance sampling."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesvol.common import compat
from bayesvol.inference.checks.convergence import LEAST_ESS, MOST_R_HAT
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.modes import report
from bayesvol.inference.modes.importance import thorough_search, weighted_points
from bayesvol.posterior.posterior import Posterior

WHOLE = "importance sampling"
# The chance that any row of a study of correct, well-mixed samplers is said to disagree.
_FALSE_ALARM = 0.01
# Chains with such an R-hat have errors so wide that they would agree with anything.
_APART = 1.1
_LEAST_EFFECTIVE, _MOST_CHECKED = 2000, 8000


def monte_carlo_variances(draws: Draws) -> dict[str, np.ndarray]:
    """Of each column's mean and SD. ArviZ 0.23's ``mcse`` of an SD fails with recent NumPy."""

    def of_mean(values: np.ndarray) -> np.ndarray:
        ess = [compat.arviz().ess(chains, method="mean") for chains in np.moveaxis(values, -1, 0)]
        return values.var(axis=(0, 1), ddof=1) / np.array(ess, float)

    with np.errstate(all="ignore"):
        squares = (draws.values - draws.flat.mean(axis=0)) ** 2
        by_delta_method = of_mean(squares) / (4 * draws.flat.var(axis=0, ddof=1))
        return {"mean_variance": of_mean(draws.values), "sd_variance": by_delta_method}


class WholePosterior:
    """``moments`` is None where the weights are too uneven to judge by."""

    def __init__(self, posterior: Posterior, seed: int, draws: np.ndarray) -> None:
        self._mode_search = thorough_search(posterior, seed, draws)
        points, log_weights, _ = weighted_points(
            self._mode_search, np.random.default_rng([seed, 3]), 0.003
        )
        weights = np.exp(log_weights - log_weights.max())
        values = posterior.densities.constrain(points[weights > 0])
        weights = weights[weights > 0] / weights.sum()
        squares = (values - weights @ values) ** 2
        variance = weights @ squares
        moments = {
            "mean": weights @ values,
            "sd": np.sqrt(variance),
            "mean_variance": weights**2 @ squares,
            "sd_variance": weights**2 @ (squares - variance) ** 2 / (4 * variance + 1e-300),
        }
        usable = 1 / (weights @ weights) >= _LEAST_EFFECTIVE
        self.moments = pd.DataFrame(moments, posterior.columns) if usable else None

    def missed_mass(self, draws: np.ndarray) -> float:
        """The mass that the draws lack, in the modes of which they have far too few."""
        some = draws[:: 1 + len(draws) // _MOST_CHECKED]
        missed = report.misjudged(report.modes(self._mode_search, some), len(draws))
        return float(sum(mode["share"] - mode["drawn"] for mode in missed))


def has_mixed(rows: pd.DataFrame) -> bool:
    return bool(((rows["r_hat"] <= MOST_R_HAT) & (rows["ess"] >= LEAST_ESS)).all())


def best_sampler(table: pd.DataFrame, built_in: Sequence[str]) -> str:
    """A wrong step method can mix perfectly, so it is chosen only for want of another."""

    def merit(label: str) -> tuple[bool, bool, float]:
        rows = table.loc[[label]]
        return has_mixed(rows), not rows["divergences"].any(), rows["ess"].fillna(0).min()

    return max(built_in or table.index.unique("sampler"), key=merit)


def judged(
    table: pd.DataFrame, repeats: int, moments: pd.DataFrame | None, reference: str
) -> pd.DataFrame:
    """With ``z``, ``z_spread`` and ``agrees``, against ``moments`` or else ``reference``."""
    parameters, others = table.index.get_level_values("parameter"), len(table)
    if moments is None:
        theirs, runs = table.xs(reference), repeats
        others -= len(theirs)
    else:
        theirs, runs = moments, 1
    theirs = theirs.loc[parameters].set_index(table.index)
    for name, moment in [("z", "mean"), ("z_spread", "sd")]:
        variance = table[f"{moment}_variance"] / repeats + theirs[f"{moment}_variance"] / runs
        table[name] = (table[moment] - theirs[moment]) / np.sqrt(variance)
    threshold = float(-ndtri(_FALSE_ALARM / 4 / others)) if others else np.nan
    within = (table[["z", "z_spread"]].abs() <= threshold).all(axis=1) & table["ess"].notna()
    table["agrees"] = within & (table["missed_mass"] == 0) & ~(table["r_hat"] > _APART)
    if not others:
        table = table.assign(z=np.nan, z_spread=np.nan, agrees=pd.NA)
    judge = reference if moments is None else WHOLE
    table.attrs = {"reference": reference, "judge": judge, "threshold": threshold}
    return table
