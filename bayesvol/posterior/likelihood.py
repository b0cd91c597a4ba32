"""A process on one sample, as a function of its free parameters."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import InputError
from bayesvol.common.shapes import (
    ByColumn,
    ByDraw,
    DayBySeries,
    DrawByColumn,
    DrawByDay,
    DrawByInput,
)
from bayesvol.definition.process import Process
from bayesvol.definition.region import Fixed, completed, numbers_in, ties_in, under_ties
from bayesvol.filters.base import Filter
from bayesvol.filters.choice import filter_of
from bayesvol.posterior.data.prepared import Data


class Likelihood:
    """Its methods take draws whose first columns are the free parameters, in their order."""

    def __init__(self, process: Process, data: Data, fixed: Fixed) -> None:
        self.process, self.data, self.fixed = process, data, dict(fixed)
        self.parameters = [p for p in under_ties(process.parameters, fixed) if p.name not in fixed]
        self.names = [parameter.name for parameter in self.parameters]
        self.rows: DayBySeries = np.ascontiguousarray(data.rows.to_numpy(dtype=float))

    @property
    def filter(self) -> Filter:
        return filter_of(self.process)

    @cached_property
    def guess(self) -> ByColumn:
        """Plausible values of the free parameters, which may lie outside a narrowed region."""
        starts = (parameter.start for parameter in self.parameters)
        return np.array([x(self.data.statistics) if callable(x) else x for x in starts], float)

    def check_given(self, values: Mapping[str, float], option: str) -> None:
        """Refuse a value for a fixed or tied parameter that is not the one it has."""
        for name, value in self.fixed.items():
            if isinstance(value, str) and values.get(name, values[value]) != values[value]:
                raise InputError(f"{name} is tied to {value}. Leave it out of {option}.")
        for name, value in numbers_in(self.fixed).items():
            if values.get(name, value) != value:
                raise InputError(f"{name} is fixed at {value:g}. Leave it out of {option}.")

    def inputs(self, draws: DrawByColumn) -> DrawByInput:
        """The draws, completed to what the recursion takes."""
        draws = np.atleast_2d(draws)
        free = dict(zip(self.names, draws.T[: len(self.names)], strict=True))
        values = completed(free, self.fixed)
        columns = [
            *(values[p.name] for p in self.process.parameters),
            *self.data.settings.values(),
        ]
        return np.column_stack([np.broadcast_to(column, len(draws)) for column in columns])

    def total(self, draws: DrawByColumn) -> ByDraw:
        return self.filter.loglik(self.inputs(draws), self.rows)[0]

    def terms(self, point: ByColumn) -> DayBySeries:
        """Each day's log density of each series explained, at one point."""
        names = self.process.recursion.terms
        outputs = self.outputs(point, names)
        return np.column_stack([outputs[name][0] for name in names])

    def outputs(self, draws: DrawByColumn, names: Sequence[str]) -> dict[str, DrawByDay]:
        return self.filter.run(names, self.inputs(draws), self.rows).outputs

    def blocks(self, draws: DrawByColumn, names: Sequence[str]) -> Iterator[dict[str, DrawByDay]]:
        """The `outputs`, a few days at a time to bound the memory."""
        return self.filter.blocks(names, self.inputs(draws), self.rows)

    def lyapunov_exponent(self, draws: DrawByColumn) -> ByDraw:
        return self.filter.lyapunov_exponent(self.inputs(draws), self.rows)

    def names_in(self, term: str) -> list[str]:
        """The free parameters that one series' term depends on; none if it is not explained."""
        recursion = self.process.recursion
        if term not in recursion.terms:
            return []
        used = {v.name for v in ancestors([recursion.outputs[term], *recursion.moves])}
        used |= {other for name, other in ties_in(self.fixed).items() if name in used}
        return [name for name in self.names if name in used]

    def accuracy(self, draws: DrawByColumn) -> dict[str, float]:
        """For a fit's settings: how far an approximate filter errs at these draws."""
        return self.filter.accuracy(self.inputs(draws), self.rows)

    def warnings(self, accuracy: Mapping[str, float], draws: DrawByColumn) -> list[str]:
        return self.filter.warnings(accuracy, self.inputs(draws), self.names)
