"""An estimate from what a saved fit or a finished job holds."""

import numpy as np

from bayesvol.common.shapes import ByDraw, ChainByDrawByColumn, ColumnByColumn, DrawByColumn
from bayesvol.inference.chains import Settings
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.estimates.given import GIVEN, Given
from bayesvol.inference.estimates.maximum import Maximum
from bayesvol.inference.estimates.reweighted import Reweighted


def restored(
    values: ChainByDrawByColumn,
    stats: dict[str, np.ndarray],
    settings: Settings,
    covariance: ColumnByColumn | None,
    proposal: DrawByColumn | None = None,
    log_weights: ByDraw | None = None,
) -> Estimate:
    if settings["sampler"] == GIVEN:
        return Given(values[0, 0], settings)
    if proposal is not None and log_weights is not None:
        return Reweighted.of(proposal, log_weights, settings)
    if covariance is None:
        return Draws(values, stats, settings)
    return Maximum(values[0, 0], settings, covariance=np.array(covariance))
