"""Whole log densities as single C functions: transforms, priors and the recursion's loops.

The data reach them through a context array, so one compiled density serves every data set:
the number of days, the constants, then the rows in the order in which the loops read them.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.jit import Kernel
from bayesvol.compiler.loops import Likelihood, lanes_for
from bayesvol.compiler.maps import Map, contiguous
from bayesvol.compiler.operations import DOUBLE
from bayesvol.compiler.program import bindings
from bayesvol.compiler.recursion import Tensor, double, pull_back, scalars
from bayesvol.compiler.stretches import striped
from bayesvol.compiler.writer import INTEGER, Writer
from bayesvol.core.process import Process
from bayesvol.core.region import Region
from bayesvol.distributions.priors import Prior

REJECTED = 4  # nutpie's code for a point to step back from.


class Densities:
    """Each function is compiled when first asked for."""

    def __init__(self, process: Process, region: Region, priors: Mapping[str, Prior]) -> None:
        self.recursion, self.region, self.priors = process.recursion, region, priors
        self.size = len(region.free)
        self.point = scalars(region.free)
        self.natural = dict(zip(region.free, self.point, strict=True))
        self.settings = scalars(
            ["setting"] * (len(self.recursion.parameters) - len(region.parameters))
        )
        self.adjusted = {name: scalars(["prior"] * len(p.adjustable)) for name, p in priors.items()}
        self.constants = [*self.settings, *(v for group in self.adjusted.values() for v in group)]

    def context(self, constants: np.ndarray, rows: np.ndarray) -> np.ndarray:
        constants = contiguous(constants, len(self.constants))
        rows = contiguous(rows, len(self.recursion.row))
        return np.concatenate([[len(rows)], constants, striped(rows, self._lanes).ravel()])

    @cached_property
    def _lanes(self) -> int:
        return lanes_for(self.recursion)

    def _prior_terms(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        return [prior.logp(values[n], self.adjusted[n]) for n, prior in self.priors.items()]

    def _log_prior(self, values: Mapping[str, Tensor]) -> Tensor:
        return pt.add(double(0), *self._prior_terms(values))

    @cached_property
    def prior_terms(self) -> Map:
        """From a point and the constants to each parameter's log prior."""
        return Map.of([*self.point, *self.constants], self._prior_terms(self.natural))

    def _wall(self, values: Mapping[str, Tensor]) -> Tensor:
        return pt.switch(self.region.contains(values), double(0), double(-np.inf))

    def _inputs(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        return [*self.region.complete(values).values(), *self.settings]

    @cached_property
    def posterior(self) -> Kernel:
        """The log posterior in unconstrained space with its gradient, as nutpie calls it."""
        values, log_jacobian = self.region.constrain(self.point)
        return self._with_gradient(values, self._log_prior(values) + log_jacobian, walled=True)

    @cached_property
    def unconstrained_likelihood(self) -> Kernel:
        """The log-likelihood inside the region, at a point of unconstrained space."""
        return self._with_gradient(self.region.constrain(self.point)[0], double(0), walled=True)

    @cached_property
    def likelihood(self) -> Kernel:
        """The log-likelihood on the natural scale with its gradient, also outside the region."""
        return self._with_gradient(self.natural, double(0), walled=False)

    @cached_property
    def natural_posterior(self) -> Kernel:
        """``double logp(x, context)`` on the natural scale."""
        writer = Writer("dpp")
        point, context = writer.arguments
        days, constants, rows = self._unpack(writer, context)
        given = bindings((self.point, writer.read(point, self.size)), (self.constants, constants))
        prior = self._log_prior(self.natural) + self._wall(self.natural)
        prior, *inputs = writer.program.trace([prior, *self._inputs(self.natural)], given)
        outside = writer.builder.fcmp_unordered("<=", writer.compute([prior])[0], DOUBLE(-np.inf))
        with writer.builder.if_then(outside):
            writer.builder.ret(DOUBLE(-np.inf))
        loops = Likelihood(writer, self.recursion, inputs, days)
        loops.stretches.adopt(loops.day.row, rows)
        total = loops.total()
        loops.stretches.close()
        logp = writer.program.apply("Add", prior, total, loops.wall)
        return writer.finish(writer.compute([logp])[0])

    @cached_property
    def constrain(self) -> Map:
        values, _ = self.region.constrain(self.point)
        return Map.of(self.point, [values[name] for name in self.region.free])

    @cached_property
    def unconstrain(self) -> Map:
        """Moves a point that is outside the region just inside."""
        return Map.of(self.point, self.region.unconstrain(self.point))

    @cached_property
    def _gaps(self) -> list[tuple[str, Tensor]]:
        full = self.region.complete(self.natural)
        return [
            (limit.text, sign * (limit.total(full) - end))
            for limit in self.region.limits(self.natural)
            for sign, end in [(1, limit.lower), (-1, limit.upper)]
            if np.isfinite(end) and set(ancestors([limit.total(full)])).intersection(self.point)
        ]

    @cached_property
    def slack(self) -> Map:
        """How far a point is inside each of ``limit_texts``."""
        return Map.of(self.point, [gap for _, gap in self._gaps])

    @property
    def limit_texts(self) -> list[str]:
        return [text for text, _ in self._gaps]

    def _unpack(self, writer: Writer, context: Any) -> tuple[Any, ...]:
        days = writer.builder.fptosi(writer.builder.load(context), INTEGER)
        constants = writer.read(writer.at(context, 1), len(self.constants))
        return days, constants, writer.at(context, 1 + len(self.constants))

    def _with_gradient(self, values: Mapping[str, Tensor], extra: Tensor, walled: bool) -> Kernel:
        writer = Writer("iipppp")
        program = writer.program
        _, point, gradient_out, logp_out, context = writer.arguments
        days, constants, rows = self._unpack(writer, context)
        given = bindings((self.point, writer.read(point, self.size)), (self.constants, constants))

        inputs = self._inputs(values)
        loops = Likelihood(writer, self.recursion, program.trace(inputs, given), days)
        loops.stretches.adopt(loops.day.row, rows)
        total, slopes = loops.with_gradient()
        loops.stretches.close()
        weights, gradient = pull_back([extra, *inputs], self.point)
        given |= bindings((weights, [program.constant(1), *slopes]))
        outside, *gradient = program.trace([extra, *gradient], given)
        walls = [*program.trace([self._wall(values)], given), loops.wall] if walled else []

        logp = program.apply("Add", total, outside, *walls)
        writer.write(logp_out, [logp])
        writer.write(gradient_out, gradient)
        size = program.apply("Add", *(program.apply("Abs", x) for x in [logp, *gradient]))
        finite = writer.builder.fcmp_ordered("<", writer.compute([size])[0], DOUBLE(1e150))
        return writer.finish(writer.builder.select(finite, INTEGER(0), INTEGER(REJECTED)))
