"""Any fitted model of returns as a `Margin`."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesvol.common.shapes import PathByStep
from bayesvol.forecasting.future import checked_future
from bayesvol.forecasting.residuals import residuals
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.forecasting.simulation.simulator import Simulator
from bayesvol.multivariate.margin import Margin


class FittedMargin(Margin):
    """The fitted days are taken at the posterior mean, and each path has a draw of its own."""

    def __init__(self, start: Forecaster) -> None:
        self._start, self._days = start, start.posterior.data.rows.index
        self._residuals = residuals(start)

    def residuals(self) -> pd.Series:
        return pd.Series(self._residuals.z, self._days, name="z")

    def pit(self) -> pd.Series:
        return pd.Series(ndtr(self._residuals.scores), self._days, name="pit")

    def paths(self, levels: PathByStep, seed: int) -> PathByStep:
        count, horizon = levels.shape
        simulator, rng = Simulator(self._start.resampled(count)), np.random.default_rng(seed)
        future = checked_future(self._start, horizon, None)
        returns = simulator.graph.observed[0].column
        steps = simulator.steps(horizon, rng, "model", future, levels)
        return np.column_stack([step.drawn[returns] for step in steps])
