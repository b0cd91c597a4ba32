"""Each fitted day's chance of a jump, in a model with jumps in its daily returns."""

import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.definition.options.jumps import COUNT, INTENSITY, PROBABILITY
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.summaries.bands import path_bands
from bayesvol.posterior.posterior import Posterior


def table(posterior: Posterior, estimate: Estimate, prob: float) -> pd.DataFrame:
    if PROBABILITY not in posterior.process.graph.paths:
        raise InputError(
            f"This {posterior.process.name} has no jumps in its returns. Fit it with "
            'jumps="constant" or "autoregressive". For intraday jumps, use bv.jumps(prices).'
        )
    bands = path_bands(posterior, estimate, prob, [PROBABILITY, INTENSITY, COUNT])
    return bands.rename(columns=lambda name: name.removeprefix("jump_"))
