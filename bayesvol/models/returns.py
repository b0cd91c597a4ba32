"""A model of daily returns, put together from a family, a drive, a mean and an innovation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvol.data.units import Units, rescaled, unit_factors
from bayesvol.errors import InputError
from bayesvol.models import checks
from bayesvol.models.family import Family
from bayesvol.models.forgetting import with_forgetting
from bayesvol.models.innovations import INNOVATIONS, Normal
from bayesvol.models.links import LINKS, Column, Scale
from bayesvol.models.native.maps import Map
from bayesvol.models.priors import normal
from bayesvol.models.recursion import Recursion, Tensor, double, scalars
from bayesvol.models.region import Limit, Parameter, Region
from bayesvol.models.structure import Sample, Structure

DRIVES = {"": {}, "X": {"gamma_x": "rv"}, "CJ": {"gamma_c": "c", "gamma_j": "j"}}
_MU = Parameter(
    "mu",
    lambda s: normal(0, math.hypot(s.ret_mean, math.sqrt(s.variance))),
    lambda s: s.ret_mean,
    meaning="intercept of the mean",
)
_AR1 = Parameter("ar1", normal(0, 0.5), 0.0, -1.0, 1.0, "weight of yesterday's return", False)
MEANS = {"zero": (), "constant": (_MU,), "ar1": (_MU, _AR1)}
_SETTINGS = ("initial_variance", "initial_return")


class ReturnModel(Structure):
    """The step function's surroundings: what a day hands it, and the density of that day."""

    def __init__(
        self,
        name: str,
        family: Family,
        drive: str,
        dist: str,
        mean: str,
        regressors: tuple[str, ...],
        stationary: bool,
        invertible: bool,
    ) -> None:
        super().__init__()
        self.name, self.family, self.mean, self.stationary = name, family, mean, stationary
        self.dist, self.invertible = dist, invertible
        self.innovation, self.link = INNOVATIONS[dist], LINKS[family.state]
        drives = [(gamma, self.link.measure(column)) for gamma, column in DRIVES[drive].items()]
        drives += [(f"gamma_{Column(column).label}", Column(column)) for column in regressors]
        self.drives, self.regressors = dict(drives), regressors
        driving = {column.name for column in self.drives.values()}
        read = [Column(name, is_measure=True) for name in family.measures if name not in driving]
        self.columns = list(dict.fromkeys([Column("ret"), *self.drives.values(), *read]))
        self.explained = self.columns[1] if family.measurement else None
        self.unexplained = [column for column in self.columns[1:] if column != self.explained]
        self.parameters = (
            *MEANS[mean],
            *(
                replace(p, memory=family.memory) if p.name == "omega" else p
                for p in family.parameters
            ),
            *(replace(self.link.coefficient(*pair), memory=family.memory) for pair in drives),
            *(family.measurement.parameters if family.measurement else ()),
            *self.innovation.parameters,
        )
        for names in ([p.name for p in self.parameters], [c.label for c in self.columns]):
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(
                    f"{name} would have {twice[0]!r} twice. Rename the parameter or the regressor."
                )

    def limits(self, p: Any) -> Sequence[Limit]:
        z = self.innovation(p)
        persistence = self.family.persistence(p, z) if self.stationary else ()
        return [*self.family.limits(p, z), *persistence]

    @cached_property
    def recursion(self) -> Recursion:  # type: ignore[override]
        """The likelihood of the day's data."""
        graph = _DayGraph(self)
        row = scalars([column.label for column in self.columns])
        shock = row[0] - graph.mean
        z = self.link.standardise(shock, graph.level, graph.p)
        day = graph.day(shock, z, row)
        terms = {"ret": day.innovation.logp(z) - 0.5 * graph.log_variance}
        if self.explained:
            noise = (row[1] - graph.measure_mean(day)) * (1 / graph.p.eta)
            terms[self.explained.label] = Normal(graph.p).logp(noise) - pt.log(graph.p.eta)
        recursion = graph.recursion(row, day, terms | {"z": z}, tuple(terms))
        return with_forgetting(recursion) if self.invertible else recursion

    @cached_property
    def simulation(self) -> Recursion:
        """New days from rows of ``z``, the measure's noise, and the other columns as they were."""
        return self._drawing(relative=False)

    @cached_property
    def projection(self) -> Recursion:
        """The same, with the unexplained measures given as shares of the day's variance."""
        return self._drawing(relative=True)

    def _drawing(self, relative: bool) -> Recursion:
        graph = _DayGraph(self)
        z, noise, *given = scalars(["z", "noise", *(c.label for c in self.columns[1:])])
        shock = z * pt.exp(0.5 * graph.log_variance)
        row = [graph.mean + shock]
        for column, value in zip(self.columns[1:], given, strict=True):
            row.append(
                column.forward(value * graph.variance, pt)
                if relative and column.is_measure
                else value
            )
        drawn = {"ret": row[0]}
        if self.explained:
            row[1] = graph.measure_mean(graph.day(shock, z, row)) + graph.p.eta * noise
            drawn[self.explained.label] = row[1]
        return graph.recursion([z, noise, *given], graph.day(shock, z, row), drawn)

    def freeze(self) -> "ReturnModel":
        try:
            recursion, *_ = self.recursion, self.simulation, self.projection
            limits = Region(self.parameters, self.limits, {}).limits({})
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.name} cannot be built ({type(error).__name__}: {error}). Its functions get "
                "PyTensor scalars: use pt.switch for if, pt.exp for math.exp, and declared names."
            ) from error
        names = [parameter.name for parameter in self.parameters]
        if strange := [name for limit in limits for name in limit.weights if name not in names]:
            raise InputError(f"A limit names {strange[0]!r}. Choose from {', '.join(names)}.")
        graph = [*recursion.outputs.values(), *recursion.next_state, *recursion.first_state]
        used = set(ancestors(graph))
        if idle := [n for n, v in zip(names, recursion.parameters, strict=False) if v not in used]:
            advice = (
                "Add day.drive to it." if idle[0] in self.drives else "Use it, or leave it out."
            )
            raise InputError(f"The step of {self.name} ignores {idle[0]}. {advice}")
        return self

    def negative_share(self, inputs: np.ndarray) -> np.ndarray:
        def build() -> Map:
            graph = _DayGraph(self)
            return Map.of(graph.inputs, [self.innovation(graph.p).negative_share])

        return self.once("negative_share", build)(inputs)

    def simulate_graph(self, parameters: Tensor, p: Any, rows: Tensor) -> tuple[Any, list[Tensor]]:
        def paths(parameters: Tensor, rows: Tensor, z: Tensor, noise: Tensor) -> list[Tensor]:
            inputs = pt.concatenate([z[:, None], noise[:, None], rows[:, 1:]], axis=1)
            return self.simulation.scan(parameters, inputs, self.recursion.terms)

        days = rows.shape[0]
        return paths, [self.innovation(p).noise(days), Normal(p).noise(days)]

    def table(
        self, daily: Any, units: Units = None, judged_days: int | None = None
    ) -> pd.DataFrame:
        names = list(dict.fromkeys(column.name for column in self.columns))
        if isinstance(daily, Mapping):
            raise InputError(
                f"{self.name} takes one DataFrame. Only VHAR models take a dict of them."
            )
        whole = checks.as_table(daily)
        table = checks.numeric_columns(whole, names, self.name)
        # A close-to-close return cannot exist on the first day.
        table = table.iloc[int(table["ret"].iloc[:1].isna().sum()) :]
        checks.require_finite(table)
        for column in self.columns:
            if column.is_measure:
                checks.require_variance(table[column.name], logged=column.transform == "log")
        judged = table.iloc[:judged_days].copy()
        judged.attrs = whole.attrs
        return rescaled(table, unit_factors(judged, units))

    def sample(self, daily: Any, *, fitting: bool = True, **settings: Any) -> Sample:
        table = self.table(daily, settings.get("units"))
        names = list(table.columns)
        if fitting:
            checks.require_enough(table, len(self.parameters), self.name)
            for name in names:
                # The last day's drive acts only on a day that is not in the sample.
                checks.require_varying(table[name] if name == "ret" else table[name].iloc[:-1])
        rows = pd.DataFrame({c.label: c.forward(table[c.name]) for c in self.columns})
        ret = table["ret"].to_numpy()
        scale = Scale(ret.mean(), ret.var(), rows[[c.label for c in self.drives.values()]])
        first = settings.get("initial_variance")
        is_number = isinstance(first, Real) and not isinstance(first, bool)
        if first is not None and not (is_number and 0 < float(first) < math.inf):
            raise InputError(f"initial_variance must be a positive number, not {first!r}.")
        values = {"initial_variance": first or scale.variance, "initial_return": scale.ret_mean}
        observed = rows[["ret", *([self.explained.label] if self.explained else [])]]
        return Sample(table, rows, observed, {k: float(v) for k, v in values.items()}, scale)

    def equations(self) -> list[str]:
        mean = {"zero": "", "constant": "mu + ", "ar1": "mu + ar1 * ret[t-1] + "}[self.mean]
        drive = "".join(f" + {g} * {self.link.drive_formula(c)}" for g, c in self.drives.items())
        lines = [f"ret[t] = {mean}e[t]", "e[t] = sigma[t] * z[t]", self.innovation.equation]
        if self.family.state == "log":
            lines.append("h[t] = log sigma[t]^2")
        lines.append(self.family.equation + drive)
        if self.explained and self.family.measurement:
            lines.append(f"{self.explained.formula('t')} = {self.family.measurement.equation}")
            lines.append("u[t] ~ Normal(0, 1)")
        return lines


class _DayGraph:
    """The symbols that the likelihood and the simulation of a day have in common."""

    def __init__(self, model: ReturnModel) -> None:
        self.model = model
        names = [parameter.name for parameter in model.parameters]
        self.inputs = scalars([*names, *_SETTINGS])
        self.p = p = SimpleNamespace(**dict(zip(names, self.inputs, strict=False)))
        first_variance, first_return = self.inputs[-2:]
        level = model.link.state(first_variance, p)
        firsts = model.family.first_state(level, p) if model.family.first_state else [level]
        self.components = scalars([f"state_{i}" for i in range(len(firsts))])
        self.level = self.components[0]
        self.first_state = dict(zip(self.components, map(double, firsts), strict=True))
        self.variance = model.link.variance(self.level, p)
        self.log_variance = model.link.log_variance(self.level, p)
        self.mean = double(0) if model.mean == "zero" else p.mu
        if model.mean == "ar1":
            last_return = pt.dscalar("last_return")
            self.first_state[last_return] = first_return
            self.mean += p.ar1 * last_return

    def day(self, shock: Tensor, z: Tensor, row: list[Tensor]) -> SimpleNamespace:
        model, p = self.model, self.p
        values = dict(zip(model.columns, row, strict=True))
        parts = [getattr(p, g) * model.link.drive(c, values[c], p) for g, c in model.drives.items()]
        columns = {column.name: column.backward(value, pt) for column, value in values.items()}
        known = {"shock": shock, "z": z, "variance": self.variance, "drive": sum(parts, double(0))}
        return SimpleNamespace(**columns | known, innovation=model.innovation(p))

    def measure_mean(self, day: SimpleNamespace) -> Tensor:
        assert self.model.family.measurement
        return self.model.family.measurement.mean(self.level, day, self.p)

    def recursion(
        self, row: list[Tensor], day: Any, outputs: dict[str, Tensor], terms: tuple[str, ...] = ()
    ) -> Recursion:
        family = self.model.family
        following = family.step(
            tuple(self.components) if family.first_state else self.level, day, self.p
        )
        following = [
            double(x) for x in (following if isinstance(following, tuple | list) else [following])
        ]
        if len(following) != len(self.components) or any(x.ndim for x in following):
            raise InputError(
                f"The step of {family.name} must return "
                f"{len(self.components)} scalar(s), as many as "
                "the state has. A state of several components needs first_state=."
            )
        if self.model.mean == "ar1":
            following.append(day.ret)
        return Recursion(
            parameters=self.inputs,
            state=list(self.first_state),
            row=row,
            first_state=list(self.first_state.values()),
            next_state=following,
            outputs=outputs | {"variance": self.variance, "mean": self.mean},
            terms=terms,
        )
