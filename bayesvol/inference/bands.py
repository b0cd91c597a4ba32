"""The conditional variance of each fitted day, with its uncertainty."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayesvol.core.posterior import Posterior
from bayesvol.errors import InputError
from bayesvol.inference import latent_paths
from bayesvol.inference.criteria import thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.normal_draws import normal_draws

_NORMAL_DRAWS = 4000
# Near a unit root, a latent variance has no posterior mean until two returns have bounded it.
_UNINFORMED = 2


def spread_of(posterior: Posterior, draws: Draws) -> np.ndarray:
    """Posterior draws, or admissible ones from an estimate's normal approximation."""
    if draws.covariance is None:
        return thinned(draws, posterior.process.most_draws)
    return normal_draws(posterior, draws, min(_NORMAL_DRAWS, posterior.process.most_draws))


def variance_bands(
    posterior: Posterior, draws: Draws, prob: float, smoothed: bool = False
) -> pd.DataFrame:
    process, powers = posterior.process, {"volatility": 0.5, "variance": 1}
    if smoothed and (process.family.regimes > 1 or not process.graph.explains_returns):
        raise InputError(
            f"{process.name} has no smoothed volatility, as SV and RSV do. Leave smoothed= out"
            + ("; fit.regimes() has smoothed probabilities." if process.family.regimes > 1 else ".")
        )
    tables = {
        series: _bands(posterior, draws, prob, output, powers, smoothed)
        for series, output in posterior.process.variances.items()
    }
    return tables[""] if "" in tables else pd.concat(tables, names=["series"])


def path_bands(
    posterior: Posterior, draws: Draws, prob: float, names: Collection[str] = ()
) -> pd.DataFrame:
    if not (names := names or posterior.process.graph.paths):
        raise InputError(
            f"{posterior.process.name} names no components. Use fit.volatility(), or have your "
            "model's first_state return a dict."
        )
    return pd.concat([_bands(posterior, draws, prob, f"path:{n}", {n: 1}) for n in names], axis=1)


def with_band(values: np.ndarray, estimated: bool, prob: float, power: float = 1) -> np.ndarray:
    """The mean, low and high of (draws, days). If ``estimated``, the first row is the estimate."""
    central, around = (values[:1], values[1:]) if estimated else (values, values)
    around = around if len(around) else np.full_like(central, np.nan)
    band = np.quantile(around, [0.5 - prob / 2, 0.5 + prob / 2], axis=0)
    return np.array([(central**power).mean(axis=0), *band**power])


def _bands(
    posterior: Posterior,
    draws: Draws,
    prob: float,
    output: str,
    powers: Mapping[str, float],
    smoothed: bool = False,
) -> pd.DataFrame:
    """The mean and the band of each of an output's ``powers``."""
    estimated = draws.covariance is not None
    blocks: list[np.ndarray] = []
    points = np.vstack([draws.flat[:estimated], spread_of(posterior, draws)])
    if posterior.process.is_latent:
        paths = latent_paths.drawn(posterior, points, output, smoothed)
    else:
        paths = (outputs[output] for outputs in posterior.blocks(points, [output]))
    for values in paths:
        rows = [with_band(values, estimated, prob, power) for power in powers.values()]
        if posterior.process.is_latent and not smoothed and not blocks:
            for row, power in zip(rows, powers.values(), strict=True):
                row[0, :_UNINFORMED] = np.median(values[:, :_UNINFORMED], axis=0) ** power
        blocks.append(np.vstack(rows).T)
    names = [f"{name}{end}" for name in powers for end in ("", "_low", "_high")]
    table = pd.DataFrame(np.vstack(blocks), posterior.data.rows.index, names)
    if estimated and posterior.process.is_latent:
        means = latent_paths.means(posterior, points[0], output, smoothed, powers.values())
        table[list(powers)] = means
    return table
