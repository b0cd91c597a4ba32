"""A posterior of several pieces, folded onto one that NUTS can cross (Warp-U).

Each piece ``k`` of a mixture has coordinates ``u = T_k(x)``, and claims the share ``r_k(u)`` of a
point. The folded density is ``sum_k p(T_k x) r_k(T_k x) |T_k'(x)|``. Choosing ``k`` in proportion
to its term turns a draw of ``x`` into an exact draw from ``p``, however well the mixture fits
(Wang, Jones and Meng, 2022). The better it fits, the nearer the folded density is to a normal one.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor, scalars
from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.compiler.scalar.program import bindings
from bayesvol.compiler.scalar.writer import INTEGER, Writer
from bayesvol.inference.compiled_density import CompiledDensity, call_density
from bayesvol.inference.proposal.coordinates import LOG_SIZES, AffineMap
from bayesvol.inference.proposal.mixture import FREEDOM, Mixture
from bayesvol.posterior.densities import REJECTED

_INPUTS = _VALUE, _SIGN, _SHIFT, _SLOPE = scalars(["value", "sign", "shift", "slope"])


class WarpU:
    """``density`` is the folded density. With one piece it is the posterior in its coordinates."""

    def __init__(self, posterior: CompiledDensity, mixture: Mixture) -> None:
        self.mixture, maps = mixture, mixture.maps
        if len(maps) == 1:
            self._terms = [in_coordinates(maps[0], posterior)]
            self.density = self._terms[0]
            return
        components = [_component(*pair) for pair in zip(maps, mixture.weights, strict=True)]
        whole = _combined(components, [1] * len(components), exponentials=True)
        claimed = [_combined([posterior, component, whole], [1, 1, -1]) for component in components]
        self._terms = [in_coordinates(*pair) for pair in zip(maps, claimed, strict=True)]
        self.density = _combined(self._terms, [1] * len(maps), exponentials=True)

    def transformed(self, u: np.ndarray) -> np.ndarray:
        """An ``x`` that stands for one unconstrained point."""
        return self.mixture.maps[self.mixture.log_parts(u[None])[0].argmax()].of(u)

    def untransformed(self, x: np.ndarray, rng: np.random.Generator, cores: int) -> np.ndarray:
        """Draws from the posterior, in unconstrained space."""
        images = np.stack([affine_map.unconstrained(x) for affine_map in self.mixture.maps])
        if len(images) == 1:
            return images[0]
        terms = np.stack([term(x, cores)[0] for term in self._terms])
        chosen = (terms + rng.gumbel(size=terms.shape)).argmax(axis=0)
        return np.take_along_axis(images, chosen[None, ..., None], axis=0)[0]


def in_coordinates(affine_map: AffineMap, inner: CompiledDensity) -> CompiledDensity:
    context: list[Any] = [
        inner.handle,
        [affine_map.log_volume],
        affine_map.centre,
        affine_map.bends,
        affine_map.factor,
    ]
    return CompiledDensity(
        _frame_kernel(), np.concatenate(context, axis=None), inner.size, (inner,)
    )


def _component(affine_map: AffineMap, weight: float) -> CompiledDensity:
    log_height = np.log(weight) - affine_map.log_volume
    context: list[Any] = [[log_height], affine_map.centre, affine_map.bends, affine_map.inverse]
    return CompiledDensity(
        _component_kernel(), np.concatenate(context, axis=None), len(affine_map.centre)
    )


def _combined(
    parts: Sequence[CompiledDensity], coefficients: Sequence[float], exponentials: bool = False
) -> CompiledDensity:
    """A weighted sum of log densities, or the log of the sum of their exponentials."""
    listed = [[part.handle, [c]] for part, c in zip(parts, coefficients, strict=True)]
    context = np.concatenate([[len(parts)], *(x for pair in listed for x in pair)])
    return CompiledDensity(_sum_kernel(exponentials), context, parts[0].size, tuple(parts))


class _Frame:
    """What the kernels that read a `AffineMap` from memory have in common."""

    def __init__(self, writer: Writer, size: Any, memory: Any) -> None:
        self.writer, self.size = writer, size
        (self.constant,) = writer.read(memory, 1)
        self.centre = writer.at(memory, 1)
        self._bends = writer.at(self.centre, size)
        self._matrix = writer.at(self._bends, size, 2)

    def entry(self, vector: Any, i: Any) -> int:
        return self.writer.read(self.writer.at(vector, i), 1)[0]

    def clear(self, *vectors: Any) -> None:
        with self.writer.loop(self.size) as i:
            for vector in vectors:
                self.writer.write(self.writer.at(vector, i), [self.writer.program.constant(0)])

    def component(self, outputs: list[Tensor], values: Any, slopes: Any, i: Any) -> list[int]:
        bend = self.writer.read(self.writer.at(self._bends, i, 2), 2)
        nodes = [self.entry(values, i), *bend, self.entry(slopes, i)]
        return self.writer.program.trace(outputs, bindings((_INPUTS, nodes)))

    def multiply(self, vector: Any, into: Any, transposed: bool = False) -> None:
        """Add the matrix's product with ``vector`` to ``into``."""
        writer, size = self.writer, self.size
        with writer.loop(size) as i, writer.loop(size) as j:
            source, target = (i, j) if transposed else (j, i)
            cell = self.entry(writer.at(self._matrix, i, size), j)
            product = writer.program.apply("Mul", cell, self.entry(vector, source))
            writer.add_to(writer.at(into, target), [product])


@cache
def _frame_kernel() -> Kernel:
    """Any density, seen in a `AffineMap`."""
    straight, size_of = pt.eq(_SIGN, 0), pt.log(pt.softplus(_SIGN * _VALUE))
    u = pt.switch(straight, _VALUE, _SIGN * (_SHIFT + size_of))
    log_slope = pt.switch(straight, 0.0, -pt.softplus(-_SIGN * _VALUE) - size_of)
    pulled = pytensor.grad(_SLOPE * u + log_slope, _VALUE)

    writer = Writer("iipppp")
    size, x, gradient, logp, context = writer.arguments
    affine_map = _Frame(writer, size, writer.at(context, 2))
    memory, mixed = writer.allocate(size, INTEGER(3))
    bent, slopes = writer.at(mixed, size), writer.at(mixed, size, 2)
    affine_map.clear(slopes, gradient)
    with writer.loop(size) as i:
        writer.write(writer.at(mixed, i), [affine_map.entry(affine_map.centre, i)])
    affine_map.multiply(x, mixed)
    with writer.loop(size) as i:
        writer.write(writer.at(bent, i), affine_map.component([u], mixed, slopes, i))
    verdict = call_density(writer, context, size, bent, slopes, logp)
    writer.add_to(logp, [affine_map.constant])
    with writer.loop(size) as i:
        extra, pulled_back = affine_map.component([log_slope, pulled], mixed, slopes, i)
        writer.add_to(logp, [extra])
        writer.write(writer.at(slopes, i), [pulled_back])
    affine_map.multiply(slopes, gradient, transposed=True)
    writer.free(memory)
    return writer.finish(verdict)


@cache
def _component_kernel() -> Kernel:
    """One column of `Mixture.log_parts`, less the constant that all pieces share."""
    straight, log_size = pt.eq(_SIGN, 0), pt.clip(_SIGN * _VALUE - _SHIFT, *LOG_SIZES)
    log_share = pt.log(-pt.expm1(-pt.exp(log_size)))
    w = pt.switch(straight, _VALUE, _SIGN * (pt.exp(log_size) + log_share))
    log_slope = pt.switch(straight, 0.0, log_size - log_share)
    pulled = pytensor.grad(_SLOPE * w + log_slope, _VALUE)
    square, count = totals = scalars(["square", "count"])
    log_t = -(FREEDOM + count) / 2 * pt.log1p(square / FREEDOM)

    writer = Writer("iipppp")
    program, (size, u, gradient, logp, context) = writer.program, writer.arguments
    affine_map = _Frame(writer, size, context)
    memory, offsets = writer.allocate(size, INTEGER(3))
    x, slopes = writer.at(offsets, size), writer.at(offsets, size, 2)
    affine_map.clear(x, slopes)
    writer.write(logp, [affine_map.constant])
    with writer.loop(size) as i:
        straightened, extra = affine_map.component([w, log_slope], u, slopes, i)
        offset = program.apply("Sub", straightened, affine_map.entry(affine_map.centre, i))
        writer.write(writer.at(offsets, i), [offset])
        writer.add_to(logp, [extra])
    affine_map.multiply(offsets, x)
    sums = writer.variable([program.constant(0)] * 2)
    with writer.loop(size) as i:
        writer.add_to(sums, [program.apply("Sqr", affine_map.entry(x, i)), program.constant(1)])
    given = bindings((totals, writer.read(sums, 2)))
    value, pull = program.trace([log_t, 2 * pytensor.grad(log_t, square)], given)
    writer.add_to(logp, [value])
    with writer.loop(size) as i:
        writer.write(writer.at(x, i), [program.apply("Mul", pull, affine_map.entry(x, i))])
    affine_map.multiply(x, slopes, transposed=True)
    with writer.loop(size) as i:
        writer.write(writer.at(gradient, i), affine_map.component([pulled], u, slopes, i))
    writer.free(memory)
    return writer.finish()


@cache
def _sum_kernel(exponentials: bool) -> Kernel:
    """See `_combined`. A rejected part spoils a plain sum, and drops out of the other kind."""
    total, term, coefficient = inputs = scalars(["total", "term", "coefficient"])
    if exponentials:
        top = pt.maximum(total, term)
        new_total = top + pt.log(pt.exp(total - top) + pt.exp(term - top))
        outputs = [new_total, pt.exp(total - new_total), pt.exp(term - new_total)]
    else:
        outputs = [total + coefficient * term, pt.constant(1.0), coefficient]

    writer = Writer("iipppp")
    builder, program = writer.builder, writer.program
    size, point, gradient, logp, context = writer.arguments
    count = builder.fptosi(builder.load(context), INTEGER)
    memory, slopes = writer.allocate(size, INTEGER(1))
    value, accepted = writer.stack(1), writer.stack(1, INTEGER)
    builder.store(INTEGER(0), accepted)
    writer.write(logp, [program.constant(-np.inf if exponentials else 0)])
    with writer.loop(size) as i:
        writer.write(writer.at(gradient, i), [program.constant(0)])
    with writer.loop(count) as k:
        part = writer.at(writer.at(context, 1), k, 3)
        verdict = call_density(writer, part, size, point, slopes, value)
        with builder.if_then(builder.icmp_signed("==", verdict, INTEGER(0))):
            builder.store(builder.add(builder.load(accepted), INTEGER(1)), accepted)
            nodes = [writer.read(cell, 1)[0] for cell in (logp, value, writer.at(part, 2))]
            summed, *weights = program.trace(outputs, bindings((inputs, nodes)))
            writer.write(logp, [summed])
            writer.hoist(weights)
            with writer.loop(size) as i:
                cells = [writer.read(writer.at(v, i), 1)[0] for v in (gradient, slopes)]
                parts = [program.apply("Mul", *pair) for pair in zip(weights, cells, strict=True)]
                writer.write(writer.at(gradient, i), [program.apply("Add", *parts)])
    writer.free(memory)
    enough = builder.icmp_signed(
        ">=", builder.load(accepted), INTEGER(1) if exponentials else count
    )
    return writer.finish(builder.select(enough, INTEGER(0), INTEGER(REJECTED)))
