"""Each regime's probability on each fitted day."""

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.shapes import DrawByColumn, DrawByDay
from bayesvol.definition.options.regimes import transitions
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.summaries.bands import table_of_paths
from bayesvol.posterior.posterior import Posterior


def _smoothed(filtered: np.ndarray, predicted: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Kim's (1994) backward pass, on (regimes, draws, days). ``matrix`` is (from, to, draws)."""
    smoothed = filtered.copy()
    for day in range(filtered.shape[-1] - 2, -1, -1):
        surprise = smoothed[..., day + 1] / predicted[..., day + 1]
        smoothed[..., day] *= (matrix * surprise).sum(axis=1)
    return smoothed


def _paths(posterior: Posterior, draws: DrawByColumn) -> dict[str, DrawByDay]:
    process, inputs = posterior.process, posterior.likelihood.inputs(draws)
    regimes, found = range(1, process.family.regimes + 1), {}
    for kind in ("filtered", "predicted"):
        outputs = posterior.likelihood.outputs(draws, [f"path:{kind}_{k}" for k in regimes])
        found[kind] = np.array(list(outputs.values()))
    values = {each.name: x for each, x in zip(process.parameters, inputs.T, strict=False)}
    matrix = np.array(transitions(values, len(regimes)))
    found = {"smoothed": _smoothed(found["filtered"], found["predicted"], matrix), **found}
    return {f"{kind}_{k}": x for kind, paths in found.items() for k, x in enumerate(paths, 1)}


def table(posterior: Posterior, estimate: Estimate, prob: float) -> pd.DataFrame:
    if posterior.process.family.regimes == 1:
        raise InputError(f"This {posterior.process.name} has one regime. Fit it with regimes=2.")
    return table_of_paths(_paths, posterior, estimate, prob).clip(0, 1)
