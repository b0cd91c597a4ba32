"""Forecasts of the measure itself, from a HAR model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import InputError
from bayesvol.forecasting.levels import suffix
from bayesvol.forecasting.origin import Origin
from bayesvol.models.har_terms import LEAD, SPANS, scaled, unscaled


def _no_risk(levels: Sequence[float]) -> dict[str, float]:
    names = [f"{kind}_{suffix(level)}" for kind in ("var", "es") for level in levels]
    return dict.fromkeys([*names, "logp", "pit"], np.nan)


class HarOrigin(Origin):
    """Paths are (draws, steps, series), on the model's scale."""

    def paths(
        self, horizon: int, rng: np.random.Generator, future: Any = None
    ) -> dict[str, np.ndarray]:
        if future is not None:
            raise InputError("A HAR model has no regressors. Leave future= out.")
        model, count = self.model, len(self.inputs)
        p = model.unpacked(self.inputs)
        fitted = self.history[:, -len(model.today) :].reshape(len(self.history), model.size, -1)
        recent = [np.broadcast_to(day, (count, *day.shape)) for day in fitted[-LEAD:]]
        means, drawn = [], []
        for _ in range(horizon):
            spans = {span: np.mean(recent[-days:], axis=0) for span, days in SPANS.items()}
            terms = [spans[t.span][:, t.series, model.sources.index(t.source)] for t in model.terms]
            means.append(np.einsum("dik,kd->di", p.weights, [np.ones(count), *terms]))
            noise = rng.standard_normal((count, model.size))
            if p.nu is not None:
                noise *= np.sqrt((p.nu - 2) / rng.chisquare(p.nu))[:, None]
            drawn.append(means[-1] + np.einsum("dij,dj->di", p.factor, noise))
            like = fitted[rng.integers(len(fitted), size=count)]
            recent = [*recent[1:], self._parts(drawn[-1], like)]
        return {"mean": np.stack(means, axis=1), "target": np.stack(drawn, axis=1)}

    def _parts(self, target: np.ndarray, like: np.ndarray) -> np.ndarray:
        """Every measure that the model reads, in the shares of rv that a fitted day had."""
        scale, parts = self.model.scale, [target]
        rv = np.maximum(unscaled(like[..., 0], "rv", scale), 1e-300)
        for position, source in enumerate(self.model.sources[1:], start=1):
            share = unscaled(like[..., position], source, scale) / rv
            if scale == "log":
                parts.append(scaled(share * np.exp(np.clip(target, -300, 300)), source, scale))
            else:
                parts.append(scaled(share, source, scale) * target)
        return np.stack(parts, axis=-1)

    def central(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The forecast on the model's scale and of rv, as (steps, series)."""
        p = self.model.unpacked(self.inputs)
        average = np.einsum("d,dsi->si", self.weights, means)
        spread = np.einsum("d,dsi->si", self.weights, (means - average) ** 2)
        spread += np.einsum("d,dij->i", self.weights, p.factor**2)
        level = np.maximum(average, p.floors)
        return level, self.model.expected_rv(level, spread, np)

    def _never_negative(self, target: np.ndarray) -> np.ndarray:
        return target if self.model.scale == "log" else np.maximum(target, 0)

    def forecast(
        self, spread: Any, paths: dict[str, np.ndarray], levels: Any, prob: float
    ) -> pd.DataFrame:
        model = self.model
        level, variance = spread.central(paths["mean"])
        band = self._never_negative(
            np.quantile(paths["target"], [0.5 - prob / 2, 0.5 + prob / 2], axis=0)
        )
        statistic = "median" if (model.scale, model.dist) == ("log", "t") else "mean"
        names = [
            f"{name}{end}" for name in ("forecast", "variance") for end in ("", "_low", "_high")
        ]
        columns = np.stack([level, *band, variance, *unscaled(band, "rv", model.scale)], axis=-1)
        steps = pd.RangeIndex(1, len(level) + 1, name="step")
        tables = [
            pd.DataFrame(columns[:, i], steps, names).assign(statistic=statistic)
            for i in range(model.size)
        ]
        return pd.concat(tables, keys=model.series, names=["series"]) if model.series else tables[0]

    def simulated(self, paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        rv = unscaled(self._never_negative(paths["target"]), "rv", self.model.scale)
        return {f"{prefix}rv": rv[..., i] for i, prefix in enumerate(self.model.prefixes)}

    def predict(
        self, horizon: int, levels: Sequence[float], rng: np.random.Generator
    ) -> tuple[dict[str, float], None, bool]:
        origin = self if horizon == 1 else self.resampled(self.BACKTEST_PATHS)
        variance = origin.central(origin.paths(horizon, rng)["mean"])[1][-1, 0]
        median = (self.model.scale, self.model.dist) == ("log", "t")
        return {"variance": variance, **_no_risk(levels)}, None, median

    def in_sample(self, levels: Sequence[float]) -> dict[str, np.ndarray]:
        name = next(iter(self.model.variances.values()))
        variance = self.model.run([name], self.centre, self.history)[0][name][0]
        return {"variance": variance} | {
            n: np.full(len(variance), x) for n, x in _no_risk(levels).items()
        }
