"""The conditional variance of each fitted day, with its uncertainty."""

import numpy as np
import pandas as pd

from bayesvol.inference.criteria import thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.sandwich import robust_covariance
from bayesvol.models.problem import Problem

_NORMAL_DRAWS = 4000


def spread_of(problem: Problem, draws: Draws) -> np.ndarray:
    """Posterior draws, or admissible ones from an estimate's normal approximation."""
    if draws.covariance is None:
        return thinned(draws)
    if np.isnan(covariance := robust_covariance(problem, draws)).all():
        return draws.flat[:0]
    covariance, rng = np.nan_to_num(covariance), np.random.default_rng(0)
    points = rng.multivariate_normal(draws.flat[0], covariance, _NORMAL_DRAWS)
    admitted = [p.admits(x) for p, x in zip(problem.parameters, points.T, strict=True)]
    points = points[np.all(admitted, axis=0) & (problem.densities.slack(points) > 0).all(axis=1)]
    return points[problem.exponent(points) < 0] if len(points) else points


def variance_bands(problem: Problem, draws: Draws, prob: float) -> pd.DataFrame:
    tables = {
        series: _bands(problem, draws, prob, name)
        for series, name in problem.structure.variances.items()
    }
    return tables[""] if "" in tables else pd.concat(tables, names=["series"])


def _bands(problem: Problem, draws: Draws, prob: float, output: str) -> pd.DataFrame:
    spread = spread_of(problem, draws)
    estimated = draws.covariance is not None
    blocks = []
    for outputs in problem.blocks(np.vstack([draws.flat[:estimated], spread]), [output]):
        variance = outputs[output]
        central, around = (variance[:1], variance[1:]) if estimated else (variance, variance)
        if not len(around):
            around = np.full_like(central, np.nan)
        band = np.quantile(around, [0.5 - prob / 2, 0.5 + prob / 2], axis=0)
        columns = [np.sqrt(central).mean(axis=0), *np.sqrt(band), central.mean(axis=0), *band]
        blocks.append(np.column_stack(columns))
    names = [f"{name}{end}" for name in ("volatility", "variance") for end in ("", "_low", "_high")]
    return pd.DataFrame(np.vstack(blocks), problem.sample.rows.index, names)
