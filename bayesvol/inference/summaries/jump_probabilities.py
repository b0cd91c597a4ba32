"""Each fitted day's chance of a jump, in a model with jumps in its daily returns."""

import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.shapes import DrawByColumn, DrawByDay
from bayesvol.definition.options.jumps import COUNT, INTENSITY, PROBABILITY
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.summaries.bands import table_of_paths
from bayesvol.posterior.posterior import Posterior

_COLUMNS = {"probability": PROBABILITY, "intensity": INTENSITY, "count": COUNT}


def _paths(posterior: Posterior, draws: DrawByColumn) -> dict[str, DrawByDay]:
    outputs = posterior.likelihood.outputs(draws, [f"path:{name}" for name in _COLUMNS.values()])
    return dict(zip(_COLUMNS, outputs.values(), strict=True))


def table(posterior: Posterior, estimate: Estimate, prob: float) -> pd.DataFrame:
    if PROBABILITY not in posterior.process.graph.paths:
        raise InputError(
            f"This {posterior.process.name} has no jumps in its returns. Fit it with "
            'jumps="constant" or "autoregressive". For intraday jumps, use bv.jumps(prices).'
        )
    return table_of_paths(_paths, posterior, estimate, prob)
