"""What the simulated days come to: expected variances, and the returns' distributions."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import stats

from bayesvol.compiler.grid_filter import LEAST_IN_A_MEAN
from bayesvol.core.columns import RETURNS, Column
from bayesvol.core.graph import floor_name
from bayesvol.distributions.normal import Normal
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.mixture import Mixture, weighted_median
from bayesvol.forecasting.simulator import Simulator, Step
from bayesvol.forecasting.tails import has_mean


class Outlook:
    """The days after ``start``. The first is exact, and the rest come from ``paths`` paths.

    Steps count from 0 here.
    """

    def __init__(
        self,
        start: Forecaster,
        horizon: int,
        paths: int,
        rng: np.random.Generator,
        shocks: str = "model",
        future: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.start, self.graph, self.horizon = start, start.process.graph, horizon
        self._paths, self._rng, self.shocks, self.future = paths, rng, shocks, future or {}
        self._tomorrow = {name: ahead[0] for name, ahead in self.future.items()}

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.start.resampled(self._paths))

    @cached_property
    def steps(self) -> list[Step]:
        return list(self._simulator.steps(self.horizon, self._rng, self.shocks, self.future))

    def out_of_bounds(self) -> tuple[float, str]:
        """The share of the paths whose state had to be held in bounds, and why."""
        if self.horizon == 1 or not self.steps:
            return 0.0, ""
        return float(self._simulator.bounds.touched.mean()), self._simulator.bounds.fault

    @cached_property
    def _has_mean(self) -> bool:
        return has_mean(self.start, self.shocks)

    def is_median(self, step: int) -> bool:
        """Whether the variance has no mean there."""
        first = self.graph.observed[0]
        logged = first.column.transform.startswith("log")
        return (step > 0 or logged) and not self._has_mean

    def by_path(self, output: str) -> np.ndarray:
        return np.column_stack([step.outputs[output] for step in self.steps])

    def drawn(self, column: Column) -> np.ndarray:
        """As (paths, steps), on the column's own scale."""
        return np.column_stack([step.drawn[column] for step in self.steps])

    @cached_property
    def _first_day(self) -> Mixture:
        simulator = Simulator(self.start.in_cells())
        simulator.give(self._tomorrow)
        return Mixture(simulator.distribution(), simulator.start.weights)

    def mixture(self, step: int, summed: bool = False) -> Mixture:
        """The distribution of that day's return, or of the returns' sum up to it."""
        if step == 0:
            return self._first_day
        day = self.steps[step].distribution
        if summed:
            earlier = self.drawn(Column(RETURNS))[:, :step].sum(axis=1)
            day = day.at(day.arguments[0] + earlier, *day.arguments[1:])
        return Mixture.even(day)

    def variance(self, step: int, summed: bool = False, series: int = 0) -> float:
        """That day's expected variance, or the sum up to it; a median if there is no mean."""
        days = range(0 if summed else step, step + 1)
        if not self.graph.explains_returns:
            return sum(self.measure(day, series)[1] for day in days)
        if step == 0:
            day = self._first_day
            least = LEAST_IN_A_MEAN / len(self.start.weights) if self.start.process.is_latent else 0
            return float((day.weights * (day.weights > least)) @ day.parts.arguments[1] ** 2)
        if self._exact is not None:
            return float(self._exact[days].sum())
        paths = sum(self.steps[day].outputs["variance"] for day in days)
        if self.is_median(step):
            return weighted_median(np.asarray(paths), self._simulator.start.weights)
        return float(np.mean(paths))

    def variance_of_sum(self, step: int) -> float:
        """That of the returns' sum up to that day, in which the mean moves as well.

        The shocks' sum has the sum of the variances. So the paths give only the ratio of the two
        sums' spreads, which is exactly 1 under a zero mean.
        """
        if step == 0:
            means, weights = self._first_day.parts.arguments[0], self._first_day.weights
            return self.variance(0) + float(weights @ (means - weights @ means) ** 2)
        returns, shocks = (sums[:, step] for sums in self._sums)
        if self.is_median(step):
            ratio = (stats.iqr(returns) / stats.iqr(shocks)) ** 2
        else:
            ratio = returns.var() / shocks.var()
        return self.variance(step, summed=True) * float(ratio)

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative returns and shocks, as (paths, steps)."""
        returns = self.drawn(Column(RETURNS))
        return returns.cumsum(axis=1), (returns - self.by_path("mean:0")).cumsum(axis=1)

    def error(self, step: int) -> float:
        """The relative simulation error of that day's expected variance; 0 if exact or a median."""
        if step == 0 or self._exact is not None or self.is_median(step):
            return 0.0
        paths = self.steps[step].outputs["variance"]
        with np.errstate(all="ignore"):
            return float(np.std(paths / paths.mean()) / np.sqrt(len(paths)))

    @cached_property
    def _exact(self) -> np.ndarray | None:
        """Where the step is linear, the expected state is a blend of a unit fall and rise."""
        process = self.start.process
        if not process.family.linear or process.unexplained or len(self.graph.observed) > 1:
            return None
        simulator, expected = Simulator(self.start), []
        z = simulator.distribution().z  # type: ignore[attr-defined]
        z = self.steps[0].distribution.z if self.shocks == "residuals" else z  # type: ignore[attr-defined]
        falls = np.reshape(z.falling_share(), (-1, 1))
        for _ in range(self.horizon):
            state, blend = simulator.state.copy(), 0
            for sign, share in [(-1, falls), (1, 1 - falls)]:
                simulator.state[:] = state
                step = simulator.day(lambda _, d, sign=sign: d.mean + sign * d.sd, {})  # type: ignore[misc]
                blend = blend + share * simulator.state
            simulator.state[:] = blend
            expected.append(self.start.weights @ step.outputs["variance"])
        return np.array(expected)

    @cached_property
    def _first_outputs(self) -> dict[str, np.ndarray]:
        simulator, rng = Simulator(self.start), np.random.default_rng(0)
        return next(simulator.steps(1, rng, "model", self.future)).outputs

    def measure(self, step: int, series: int) -> tuple[float, float]:
        """In a model of measures: the forecast on the model's scale, and of the measure itself."""
        each = self.graph.leading[series]
        outputs = self.steps[step].outputs if step else self._first_outputs
        weights = self._simulator.start.weights if step else self.start.weights
        if not isinstance(each.distribution, Scaled):
            paths = outputs[self.graph.variances[each.column.series]]
            centre = weighted_median(paths, weights) if self.is_median(step) else weights @ paths
            return centre, centre
        means = outputs[f"mean:{series}"]
        spread = weights @ ((means - weights @ means) ** 2 + outputs[f"spread:{series}"])
        level = max(weights @ means, self.start.posterior.data.settings[floor_name(each.column)])
        normal = isinstance(each.shock, Normal)
        if (
            step
            and normal
            and self.shocks == "residuals"
            and each.column.transform.startswith("log")
        ):
            return level, float(np.mean(each.column.backward(self.steps[step].drawn[each.column])))
        return level, each.column.expected(level, spread, normal)
