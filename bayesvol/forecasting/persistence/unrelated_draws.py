"""The persistence of draws that lie far apart, as a prior's do.

A posterior's draws share the fitted days and the usual state of their mean. These cannot, so each
has its own, as a fit at its values would.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvol.forecasting.persistence.expected_step import ExpectedStep, at_rest, usual_point
from bayesvol.forecasting.persistence.figures import by_draw
from bayesvol.forecasting.persistence.long_run import each_in_line, linearised_ratio
from bayesvol.forecasting.simulation.fitted_days import FittedDays, FittedDaysOfEach
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.forecasting.simulation.tails import each_has_mean, has_mean
from bayesvol.posterior.posterior import Posterior

_PATHS_AT_ONCE = 50_000


class _Blocks:
    """Works out a block of draws at a time. ``start`` is at the model's starting values."""

    def __init__(self, start: Forecaster) -> None:
        self.start, self.point = start, usual_point(start)
        self.fitted, self.has_mean = FittedDays(start), has_mean(start, "model")
        borrowed, scaled = start.process.unexplained, start.process.scaled_measures
        # What is not scaled with the variance is the same for all draws, but for its order.
        self.shares_days = not (scaled if start.filter.has_slow_likelihood else borrowed)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """A row a draw: its largest root, and each series' long-run variance."""
        start = self.start
        fitted = self.fitted if self.shares_days else FittedDaysOfEach(start, inputs)
        step, usual = ExpectedStep(start, inputs, fitted), np.tile(self.point, (len(inputs), 1))
        on_line = [step(usual + k * (abs(usual) + 0.1)) for k in range(3)]
        straight, straight_variance = (
            each_in_line(np.array(x)) for x in zip(*on_line, strict=True)
        )
        # A straight step has one slope everywhere, which spares a run of the filter.
        point = usual.copy()
        for i in np.flatnonzero(~straight):
            point[i] = usual_point(replace(start, inputs=inputs[i : i + 1]))
        rest = at_rest(step, point)
        variance, curved = rest.variance, ~(straight & straight_variance)
        if self.has_mean and curved.any():
            at_usual = replace(start, inputs=inputs, state=usual[:, : start.process.state_size])
            curved &= each_has_mean(at_usual, fitted, "model")
            needed = curved[:, None] & np.isfinite(variance) & (variance > 0)
            ratio = linearised_ratio(
                start, inputs, step, np.where(needed[:, :1], rest.point, usual)
            )
            variance = np.where(needed, variance * ratio, variance)
        undefined = np.isnan(rest.root)[:, None]
        return np.column_stack([rest.root, np.where(undefined, np.nan, variance)])


@np.errstate(all="ignore")
def figures(posterior: Posterior, draws: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Those of `Fit.persistence`, with a row a draw; and each draw's root, with its sign."""
    start = Forecaster.of(posterior, posterior.likelihood.guess)[0]
    inputs, work = posterior.likelihood.inputs(draws), _Blocks(start)
    count = min(len(inputs) * max(len(start.rows), 500) // _PATHS_AT_ONCE + 1, len(inputs))
    roots, variance = np.hsplit(np.vstack([*map(work, np.array_split(inputs, count))]), [1])
    return by_draw(start, inputs, abs(roots), variance), roots[:, 0]
