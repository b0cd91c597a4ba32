"""An estimate from what a saved fit or a finished job holds."""

import numpy as np

from bayesvol.common.shapes import ChainByDrawByColumn, ColumnByColumn
from bayesvol.inference.chains import Settings
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.estimates.maximum import Maximum


def restored(
    values: ChainByDrawByColumn,
    stats: dict[str, np.ndarray],
    settings: Settings,
    covariance: ColumnByColumn | None,
) -> Estimate:
    if covariance is None:
        return Draws(values, stats, settings)
    return Maximum(values[0, 0], settings, covariance=np.array(covariance))
