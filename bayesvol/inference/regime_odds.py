"""Each regime's probability on each fitted day."""

import math

import numpy as np
import pandas as pd

from bayesvol.core.posterior import Posterior
from bayesvol.core.regimes import transitions
from bayesvol.errors import InputError
from bayesvol.inference.bands import spread_of, with_band
from bayesvol.inference.draws import Draws

_MOST_DRAWS = 1000


def _smoothed(filtered: np.ndarray, predicted: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Kim's (1994) backward pass, on (regimes, draws, days). ``matrix`` is (from, to, draws)."""
    smoothed = filtered.copy()
    for day in range(filtered.shape[-1] - 2, -1, -1):
        surprise = smoothed[..., day + 1] / predicted[..., day + 1]
        smoothed[..., day] *= (matrix * surprise).sum(axis=1)
    return smoothed


def table(posterior: Posterior, draws: Draws, prob: float) -> pd.DataFrame:
    process, is_estimate = posterior.process, draws.covariance is not None
    if (count := process.family.regimes) == 1:
        raise InputError(f"This {process.name} has one regime. Fit it with regimes=2.")
    spread = spread_of(posterior, draws)
    spread = spread[:: max(1, math.ceil(len(spread) / _MOST_DRAWS))]
    inputs = posterior.inputs(np.vstack([draws.flat[:is_estimate], spread]))
    regimes, found = range(1, count + 1), {}
    for kind in ("filtered", "predicted"):
        names = [f"path:{kind}_{k}" for k in regimes]
        outputs = process.run(names, inputs, posterior.rows)[0]
        found[kind] = np.array([outputs[name] for name in names])
    values = {each.name: x for each, x in zip(process.parameters, inputs.T, strict=False)}
    matrix = np.array(transitions(values, count))
    found = {"smoothed": _smoothed(found["filtered"], found["predicted"], matrix), **found}
    columns = {
        f"{kind}_{k}{end}": np.clip(column, 0, 1)
        for kind, paths in found.items()
        for k, path in zip(regimes, paths, strict=True)
        for end, column in zip(
            ("", "_low", "_high"), with_band(path, is_estimate, prob), strict=True
        )
    }
    return pd.DataFrame(columns, posterior.data.rows.index)
