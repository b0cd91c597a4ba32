"""Paths and predictive distributions from a model of returns."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesvol.errors import FitWarning, InputError, warn
from bayesvol.forecasting.forecast import step_row
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.mixture import Mixture, weighted_median
from bayesvol.forecasting.origin import Origin
from bayesvol.forecasting.shapes import SHAPES
from bayesvol.models import checks

# An exploded path stays a number, so that quantiles over the paths do too.
_LARGEST_VARIANCE = 1e100
# A mean of which one path makes up more than this share says nothing.
_MOST_FROM_ONE_PATH = 0.05


def _known_regressors(model: Any, horizon: int, future: Any) -> dict[str, np.ndarray]:
    names = model.regressors
    table = checks.numeric_columns(pd.DataFrame(future), names, "future=").iloc[:horizon]
    if not names or len(table) < horizon - 1:
        raise InputError(
            f"future= gives a model's regressors, in a row for each of the {horizon} steps. "
            "Add rows, or leave it out."
        )
    checks.require_finite(table)
    # The last step's value would act only on the day after.
    return {name: np.append(table[name], 0.0)[:horizon] for name in names}


class ReturnOrigin(Origin):
    """Paths are (draws, steps)."""

    def shape_parameters(self) -> np.ndarray:
        names = [parameter.name for parameter in self.model.parameters]
        return self.inputs[:, [names.index(p.name) for p in self.model.innovation.parameters]].T

    def mixture(self, mean: np.ndarray, variance: np.ndarray) -> Mixture:
        components = np.vstack([mean, np.sqrt(variance), self.shape_parameters()])
        return Mixture(self.model.dist, components, self.weights)

    def tomorrow(self) -> Mixture:
        # Neither depends on the day's own row, so any row will do.
        day, _ = self.model.run(["mean", "variance"], self.inputs, self.history[-1:], self.state)
        return self.mixture(day["mean"][:, 0], day["variance"][:, 0])

    @property
    def is_sound(self) -> bool:
        """False once a wild day has made some draw's variance overflow or vanish."""
        with np.errstate(invalid="ignore"):
            sd = self.tomorrow().components[1]
        return bool(((sd > 0) & (sd < np.inf)).all())

    def paths(
        self, horizon: int, rng: np.random.Generator, future: Any = None
    ) -> dict[str, np.ndarray]:
        """A path from each draw, as (draws, steps): ``mean``, ``variance`` and the drawn series."""
        model, size = self.model, (horizon, len(self.inputs))
        rows = np.zeros((*size[::-1], 1 + len(model.columns)))
        rows[..., 0] = SHAPES[model.dist](*self.shape_parameters()).draw(rng, size).T
        rows[..., 1] = rng.standard_normal(size).T
        known = {} if future is None else _known_regressors(model, horizon, future)
        if model.unexplained:
            self._resample_days(rows, rng.integers(len(self.history), size=size).T, known)
        names = ["mean", "variance", *model.recursion.terms]
        paths, _ = model.run(names, self.inputs, rows, self.state, recursion=model.projection)
        bound = np.sqrt(_LARGEST_VARIANCE)
        paths["variance"] = np.fmax(np.fmin(paths["variance"], _LARGEST_VARIANCE), 1e-100)
        for name in ("mean", "ret"):
            paths[name] = np.clip(np.nan_to_num(paths[name]), -bound, bound)
        return paths

    def _resample_days(self, rows: np.ndarray, days: np.ndarray, future: Mapping) -> None:
        """Draw each shock together with that day's measures, as shares of its variance."""
        model = self.model
        fitted, _ = model.run(["z", "variance"], self.centre, self.history)
        if any(column.name not in future for column in model.unexplained):
            rows[..., 0] = fitted["z"][0, days]
        for column in model.unexplained:
            position = model.columns.index(column)
            values = column.backward(self.history[:, position], np)
            values = values / fitted["variance"][0] if column.is_measure else values
            given = None if column.is_measure else future.get(column.name)
            rows[..., 1 + position] = values[days] if given is None else given

    def central_variance(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's forecast from the paths' (draws, steps), and whether it is a median."""
        family, (paths, horizon) = self.model.family, variances.shape
        if family.linear and not self.model.drives:
            return self._expected_variance(horizon), np.zeros(horizon, bool)
        parts = self.weights[:, None] * variances
        central = parts.sum(axis=0)
        no_mean = family.state == "log" and SHAPES[self.model.dist].heavy_tailed
        exploded = parts.max(axis=0) > max(_MOST_FROM_ONE_PATH, 20 / paths) * central
        medians = np.logical_or.accumulate((no_mean | exploded) & (np.arange(horizon) > 0))
        central[medians] = [weighted_median(step, self.weights) for step in variances.T[medians]]
        return central, medians

    def _expected_variance(self, horizon: int) -> np.ndarray:
        """Exact where the step is linear in the variance and in each side's squared shock."""
        model, state, expected = self.model, self.state, []
        falls = model.negative_share(self.inputs)
        for _ in range(horizon):
            sides = [
                model.run(["variance"], self.inputs, [[z, 0]], state, recursion=model.projection)
                for z in (-1.0, 1.0)
            ]
            expected.append((self.weights * sides[0][0]["variance"][:, 0]).sum())
            state = falls * sides[0][1] + (1 - falls) * sides[1][1]
        return np.array(expected)

    def spread(
        self, horizon: int, paths: int, seed: int, future: Any
    ) -> tuple[Self, dict[str, np.ndarray]]:
        result = super().spread(horizon, paths, seed, future)
        if self.model.regressors and future is None and horizon > 1:
            warn(
                "The coming values of "
                f"{', '.join(self.model.regressors)} are drawn from the fitted "
                "days. If you know them, pass future=, a table with a row a step."
            )
        return result

    def forecast(
        self, spread: Any, paths: dict[str, np.ndarray], levels: Sequence[float], prob: float
    ) -> pd.DataFrame:
        central, medians = spread.central_variance(paths["variance"])
        if medians.any():
            warn(
                f"{self.model.name}: from step {medians.argmax() + 1} on, the variance has no "
                "finite or stable mean, so variance and ES are medians; see the column "
                "'statistic'. For means, use a shorter horizon, or a GARCH or GJR model.",
                FitWarning,
            )
        tomorrow, totals = self.tomorrow(), paths["ret"].cumsum(axis=1)
        rows = [step_row(tomorrow, np.mean(tomorrow.components[1] ** 2), None, levels, prob, False)]
        for i in range(1, len(central)):
            mixture = spread.mixture(paths["mean"][:, i], paths["variance"][:, i])
            rows.append(step_row(mixture, central[i], totals[:, i], levels, prob, medians[i]))
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))

    def simulated(self, paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        series = {name: paths[name] for name in ("ret", "variance")}
        series["cumulative_ret"] = paths["ret"].cumsum(axis=1)
        if explained := self.model.explained:
            series[explained.name] = np.exp(paths[explained.label])
        return series

    def predict(
        self, horizon: int, levels: Sequence[float], rng: np.random.Generator
    ) -> tuple[dict[str, float], Mixture, bool]:
        if horizon == 1:
            mixture, median = self.tomorrow(), False
            variance = (mixture.weights * mixture.components[1] ** 2).sum()
        else:
            origin = self.resampled(self.BACKTEST_PATHS)
            paths = origin.paths(horizon, rng)
            mixture = origin.mixture(paths["mean"][:, -1], paths["variance"][:, -1])
            variance, median = (each[-1] for each in origin.central_variance(paths["variance"]))
        return {"variance": variance, **mixture.risk(levels, median)}, mixture, bool(median)

    def in_sample(self, levels: Sequence[float]) -> dict[str, np.ndarray]:
        point = self.at_centre()
        days, _ = self.model.run(["mean", "variance", "z", "ret"], point.inputs, point.history)
        mean, variance, z, logp = (x[0] for x in days.values())
        shape, sd = point.tomorrow().shape, np.sqrt(variance)
        cuts = {level: shape.quantile(level) for level in levels}
        return {
            "variance": variance,
            **{f"var_{suffix(a)}": mean + sd * cut for a, cut in cuts.items()},
            **{
                f"es_{suffix(a)}": mean + sd * shape.partial_mean(cut) / a
                for a, cut in cuts.items()
            },
            "logp": logp,
            "pit": shape.cdf(z),
        }
