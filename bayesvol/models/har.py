"""HAR and vector HAR: each series' measure follows the recent means of every series'."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesvol.data.units import Units, rescaled, unit_factors
from bayesvol.errors import InputError
from bayesvol.models import checks
from bayesvol.models.har_terms import LEAD, SPANS, TERMS, Term, on_common_days, scaled, series_names
from bayesvol.models.innovations import LOG_ROOT_TWO_PI, NU
from bayesvol.models.priors import Prior, half_normal, normal
from bayesvol.models.recursion import Recursion, Tensor, scalars
from bayesvol.models.region import Limit, Parameter
from bayesvol.models.structure import Sample, Structure


class _Scale(NamedTuple):
    """Each parameter's least-squares value, and its default prior."""

    starts: dict[str, float]
    priors: dict[str, Prior]


def _start(name: str, scale: _Scale) -> float:
    return scale.starts[name]


def _prior(name: str, scale: _Scale) -> Prior:
    return scale.priors[name]


def _parameter(
    name: str, meaning: str, lower: float = -math.inf, upper: float = math.inf
) -> Parameter:
    prior, start = partial(_prior, name), partial(_start, name)
    return Parameter(name, prior, start, lower, upper, meaning, closed=False)


class HarModel(Structure):
    """A table of several series has a column ``<series>.<measure>`` for each."""

    def __init__(
        self,
        name: str,
        terms: str,
        dist: str,
        scale: str,
        series: tuple[str, ...],
        robust: str | None = None,
    ) -> None:
        super().__init__()
        self.name, self.dist, self.scale, self.series = name, dist, scale, series
        self.prefixes = [f"{each}." for each in series] or [""]
        spans = {(robust or "medrv") if s == "robust" else s: x for s, x in TERMS[terms].items()}
        self.sources = list(dict.fromkeys(["rv", *spans]))
        self.split_by = robust if "j" in spans else None
        self.size = len(self.prefixes)
        self.terms = [Term(i, s, x) for i in range(self.size) for s in spans for x in spans[s]]
        self.regressors = [f"{self.prefixes[t.series]}{t.source}_{t.span}" for t in self.terms]
        stem = {"volatility": "sqrt_rv", "variance": "rv", "log": "log_rv"}[scale]
        self.targets = [prefix + stem for prefix in self.prefixes]
        self.today = [
            f"{prefix}{source}_today" for prefix in self.prefixes for source in self.sources
        ]
        self.variances = {each: f"variance_{each}" for each in series} or {"": "variance"}
        self.pairs = {
            (i, j): f"{'partial_' * bool(j)}rho.{series[j]}.{series[i]}"
            for i in range(self.size)
            for j in range(i)
        }
        self.parameters = (
            *(_parameter(n, "") for i in range(self.size) for n in self.coefficients(i)),
            *(_parameter(f"{prefix}sigma", "SD of the error", 0.0) for prefix in self.prefixes),
            *(_parameter(n, "correlation of the errors", -1.0, 1.0) for n in self.pairs.values()),
            *([NU] if dist == "t" else []),
        )

    def coefficients(self, equation: int) -> list[str]:
        return [self.prefixes[equation] + name for name in ("intercept", *self.regressors)]

    def cholesky(self, values: Mapping[str, Any]) -> list[list[Any]]:
        """The rows of the errors' Cholesky factor, in NumPy or in PyTensor."""
        rows = []
        for i, prefix in enumerate(self.prefixes):
            rest, row = values[f"{prefix}sigma"], []
            for j in range(i):
                row.append(rest * values[self.pairs[i, j]])
                rest = rest * (1 - values[self.pairs[i, j]] ** 2) ** 0.5
            rows.append([*row, rest])
        return rows

    def limits(self, p: Any) -> Sequence[Limit]:
        return ()

    @cached_property
    def recursion(self) -> Recursion:  # type: ignore[override]
        names = [parameter.name for parameter in self.parameters]
        inputs = scalars([*names, *(f"{prefix}floor" for prefix in self.prefixes)])
        p, floors = dict(zip(names, inputs, strict=False)), inputs[len(names) :]
        row = scalars([*self.targets, *self.regressors, *self.today])
        lagged = [1.0, *row[self.size : self.size + len(self.regressors)]]
        outputs: dict[str, Tensor] = {}
        errors: list[Tensor] = []
        for i, factor in enumerate(self.cholesky(p)):
            mean = pt.add(*(p[n] * x for n, x in zip(self.coefficients(i), lagged, strict=True)))
            explained = sum(weight * e for weight, e in zip(factor, errors, strict=False))
            errors.append((row[i] - mean - explained) * (1 / factor[i]))
            # Each series' term is its density given the series before it.
            conditional = self._log_density(errors, p) - self._log_density(errors[:-1], p)
            outputs[self.targets[i]] = conditional - pt.log(factor[i])
            outputs[f"mean_{i}"], outputs[f"level_{i}"] = mean, pt.maximum(mean, floors[i])
            spread = p[f"{self.prefixes[i]}sigma"] ** 2
            outputs[list(self.variances.values())[i]] = self.expected_rv(
                outputs[f"level_{i}"], spread, pt
            )
        return Recursion(inputs, [], row, [], [], outputs, tuple(self.targets))

    def expected_rv(self, level: Any, spread: Any, library: Any) -> Any:
        """From the target's mean and variance. Under Student-t logs there is only a median."""
        if self.scale == "log":
            return library.exp(level + spread / 2 if self.dist == "normal" else level)
        return level**2 + spread if self.scale == "volatility" else level

    def _log_density(self, errors: Sequence[Tensor], p: Mapping[str, Tensor]) -> Any:
        if not errors:
            return 0.0
        count, squares = len(errors), sum(pt.sqr(error) for error in errors)
        if self.dist == "normal":
            return -count * LOG_ROOT_TWO_PI - 0.5 * squares
        nu = p["nu"]
        peak = (
            pt.gammaln((nu + count) / 2)
            - pt.gammaln(nu / 2)
            - count / 2 * pt.log(math.pi * (nu - 2))
        )
        return peak - (nu + count) / 2 * pt.log1p(squares * (1 / (nu - 2)))

    def simulate_graph(self, parameters: Tensor, p: Any, rows: Tensor) -> tuple[Any, list[Tensor]]:
        """Each day's targets given the observed terms, as in any regression."""

        def paths(parameters: Tensor, rows: Tensor, noise: Tensor) -> list[Tensor]:
            values = {each.name: parameters[i] for i, each in enumerate(self.parameters)}
            means = self.recursion.scan(parameters, rows, [f"mean_{i}" for i in range(self.size)])
            return [
                mean + sum(weight * noise[j] for j, weight in enumerate(factor))
                for mean, factor in zip(means, self.cholesky(values), strict=True)
            ]

        noise = pm.Normal.dist(size=(self.size, rows.shape[0]))
        if self.dist == "t":
            noise *= pt.sqrt((p.nu - 2) / pm.Gamma.dist(p.nu / 2, 0.5, size=(rows.shape[0],)))
        return paths, [noise]

    def flattened(self, daily: Any) -> Any:
        if not isinstance(daily, Mapping):
            return daily
        if series_names(daily) != self.series:
            raise InputError(f"Give the series {', '.join(self.series)}, in that order.")
        tables = zip(self.prefixes, on_common_days(daily).values(), strict=True)
        return pd.concat([table.add_prefix(prefix) for prefix, table in tables], axis=1)

    def table(
        self, daily: Any, units: Units = None, judged_days: int | None = None
    ) -> pd.DataFrame:
        daily = daily.to_frame("rv") if isinstance(daily, pd.Series) else daily
        whole, parts = checks.as_table(self.flattened(daily)), []
        read = ["rv", self.split_by] if self.split_by else self.sources
        for prefix in self.prefixes:
            part = checks.numeric_columns(whole, [prefix + name for name in read], self.name)
            checks.require_finite(part)
            for name, values in part.items():
                checks.require_variance(values, logged=self.scale == "log" and name != f"{prefix}j")
            part = part.set_axis(read, axis=1)
            judged = (
                part.assign(ret=whole[f"{prefix}ret"]) if f"{prefix}ret" in whole else part.copy()
            )
            judged.attrs = whole.attrs
            parts.append(
                rescaled(part, unit_factors(judged.iloc[:judged_days], units)).add_prefix(prefix)
            )
        return pd.concat(parts, axis=1)

    def _measures(self, table: pd.DataFrame, prefix: str) -> dict[str, pd.Series]:
        rv = table[f"{prefix}rv"]
        if self.split_by:
            smooth = np.minimum(rv, table[prefix + self.split_by])
            found = {"rv": rv, "c": smooth, "j": rv - smooth}
        else:
            found = {source: table[prefix + source] for source in self.sources}
        return {source: scaled(found[source], source, self.scale) for source in self.sources}

    def sample(self, daily: Any, *, fitting: bool = True, **settings: Any) -> Sample:
        table = self.table(daily, settings.get("units"))
        measures = [self._measures(table, prefix) for prefix in self.prefixes]
        means = [
            measures[t.series][t.source].rolling(SPANS[t.span]).mean().shift() for t in self.terms
        ]
        today = [each[source] for each in measures for source in self.sources]
        labels = [*self.targets, *self.regressors, *self.today]
        rows = pd.concat([*(each["rv"] for each in measures), *means, *today], axis=1, keys=labels)[
            LEAD:
        ]
        if fitting:
            checks.require_enough(table, len(self.regressors) + 2, self.name, lead=LEAD)
            for name in (*self.targets, *self.regressors):
                checks.require_varying(rows[name])
        floors = {
            f"{p}floor": float(rows[t].min())
            for p, t in zip(self.prefixes, self.targets, strict=True)
        }
        return Sample(table, rows, rows[self.targets], floors, self._least_squares(rows, fitting))

    def _least_squares(self, rows: pd.DataFrame, fitting: bool) -> _Scale:
        y, x = rows[self.targets].to_numpy(), rows[self.regressors].to_numpy()
        design = np.column_stack([np.ones(len(x)), x])
        solution, _, rank, _ = np.linalg.lstsq(design, y)
        residuals = y - design @ solution
        covariance = residuals.T @ residuals / len(y)
        if fitting and (
            rank < design.shape[1] or np.linalg.eigvalsh(covariance)[0] < 1e-12 * y.var()
        ):
            raise InputError(f"{self.name}'s terms or series repeat one another. Leave one out.")
        factor = np.linalg.cholesky(covariance)
        starts: dict[str, float] = {}
        priors: dict[str, Prior] = {}
        for i, prefix in enumerate(self.prefixes):
            spreads = [2 * math.sqrt(np.mean(y[:, i] ** 2)), *(2 * y[:, i].std() / x.std(axis=0))]
            starts |= dict(zip(self.coefficients(i), solution[:, i], strict=True))
            priors |= {
                n: normal(0, sd) for n, sd in zip(self.coefficients(i), spreads, strict=True)
            }
            starts[f"{prefix}sigma"] = math.sqrt(covariance[i, i])
            priors[f"{prefix}sigma"] = half_normal(2 * y[:, i].std())
        for (i, j), name in self.pairs.items():
            starts[name], priors[name] = factor[i, j] / np.linalg.norm(factor[i, j:]), normal(0, 1)
        return _Scale(starts, priors)

    def unpacked(self, inputs: np.ndarray) -> SimpleNamespace:
        """Draws as arrays; ``weights`` is (draws, series, 1 + terms)."""
        values = {parameter.name: inputs[:, i] for i, parameter in enumerate(self.parameters)}
        factor = np.zeros((len(inputs), self.size, self.size))
        for i, row in enumerate(self.cholesky(values)):
            factor[:, i, : i + 1] = np.column_stack(row)
        weights = inputs[:, : self.size * (1 + len(self.terms))].reshape(len(inputs), self.size, -1)
        return SimpleNamespace(
            weights=weights, factor=factor, nu=values.get("nu"), floors=inputs[0, -self.size :]
        )

    def equations(self) -> list[str]:
        lines = []
        for i, target in enumerate(self.targets):
            first, *names = self.coefficients(i)
            terms = [
                f"{n} * {x}[t]" for n, x in zip(names, map(str.upper, self.regressors), strict=True)
            ]
            lines.append(f"{target}[t] = {' + '.join([first, *terms])} + e[t]")
        errors = "StudentT(nu)" if self.dist == "t" else "Normal"
        lines.append(f"_D, _W, _M: means over the last 1, 5 and 22 days, on the {self.scale} scale")
        lines.append(f"e[t] ~ {errors} with SD sigma" + " and correlations rho" * (self.size > 1))
        return lines + [f"j = max(rv - {self.split_by}, 0), c = rv - j"] * bool(self.split_by)
