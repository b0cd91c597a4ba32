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
from bayesvol.inference.evaluator import Surface, call_density
from bayesvol.inference.proposal.coordinates import LOG_SIZES, Coordinates
from bayesvol.inference.proposal.mixture import FREEDOM, Mixture
from bayesvol.posterior.densities import REJECTED

_INPUTS = _VALUE, _SIGN, _SHIFT, _SLOPE = scalars(["value", "sign", "shift", "slope"])


class Warp:
    """``surface`` is the folded density. With one piece it is the posterior in its coordinates."""

    def __init__(self, posterior: Surface, mixture: Mixture) -> None:
        self.mixture, frames = mixture, mixture.frames
        if len(frames) == 1:
            self._terms = [in_coordinates(frames[0], posterior)]
            self.surface = self._terms[0]
            return
        pieces = [_piece(*pair) for pair in zip(frames, mixture.weights, strict=True)]
        whole = _combined(pieces, [1] * len(pieces), exponentials=True)
        claimed = [_combined([posterior, piece, whole], [1, 1, -1]) for piece in pieces]
        self._terms = [in_coordinates(*pair) for pair in zip(frames, claimed, strict=True)]
        self.surface = _combined(self._terms, [1] * len(frames), exponentials=True)

    def folded(self, u: np.ndarray) -> np.ndarray:
        """An ``x`` that stands for one unconstrained point."""
        return self.mixture.frames[self.mixture.log_parts(u[None])[0].argmax()].of(u)

    def unfolded(self, x: np.ndarray, rng: np.random.Generator, cores: int) -> np.ndarray:
        """Draws from the posterior, in unconstrained space."""
        images = np.stack([frame.unconstrained(x) for frame in self.mixture.frames])
        if len(images) == 1:
            return images[0]
        terms = np.stack([term(x, cores)[0] for term in self._terms])
        chosen = (terms + rng.gumbel(size=terms.shape)).argmax(axis=0)
        return np.take_along_axis(images, chosen[None, ..., None], axis=0)[0]


def in_coordinates(frame: Coordinates, inner: Surface) -> Surface:
    context: list[Any] = [inner.handle, [frame.log_volume], frame.centre, frame.bends, frame.factor]
    return Surface(_frame_kernel(), np.concatenate(context, axis=None), inner.size, (inner,))


def _piece(frame: Coordinates, weight: float) -> Surface:
    log_height = np.log(weight) - frame.log_volume
    context: list[Any] = [[log_height], frame.centre, frame.bends, frame.inverse]
    return Surface(_piece_kernel(), np.concatenate(context, axis=None), len(frame.centre))


def _combined(
    parts: Sequence[Surface], coefficients: Sequence[float], exponentials: bool = False
) -> Surface:
    """A weighted sum of log densities, or the log of the sum of their exponentials."""
    listed = [[part.handle, [c]] for part, c in zip(parts, coefficients, strict=True)]
    context = np.concatenate([[len(parts)], *(x for pair in listed for x in pair)])
    return Surface(_sum_kernel(exponentials), context, parts[0].size, tuple(parts))


class _Frame:
    """What the kernels that read a `Coordinates` from memory have in common."""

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
    """Any density, seen in a `Coordinates`."""
    straight, size_of = pt.eq(_SIGN, 0), pt.log(pt.softplus(_SIGN * _VALUE))
    u = pt.switch(straight, _VALUE, _SIGN * (_SHIFT + size_of))
    log_slope = pt.switch(straight, 0.0, -pt.softplus(-_SIGN * _VALUE) - size_of)
    pulled = pytensor.grad(_SLOPE * u + log_slope, _VALUE)

    writer = Writer("iipppp")
    size, x, gradient, logp, context = writer.arguments
    frame = _Frame(writer, size, writer.at(context, 2))
    memory, mixed = writer.allocate(size, INTEGER(3))
    bent, slopes = writer.at(mixed, size), writer.at(mixed, size, 2)
    frame.clear(slopes, gradient)
    with writer.loop(size) as i:
        writer.write(writer.at(mixed, i), [frame.entry(frame.centre, i)])
    frame.multiply(x, mixed)
    with writer.loop(size) as i:
        writer.write(writer.at(bent, i), frame.component([u], mixed, slopes, i))
    verdict = call_density(writer, context, size, bent, slopes, logp)
    writer.add_to(logp, [frame.constant])
    with writer.loop(size) as i:
        extra, pulled_back = frame.component([log_slope, pulled], mixed, slopes, i)
        writer.add_to(logp, [extra])
        writer.write(writer.at(slopes, i), [pulled_back])
    frame.multiply(slopes, gradient, transposed=True)
    writer.free(memory)
    return writer.finish(verdict)


@cache
def _piece_kernel() -> Kernel:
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
    frame = _Frame(writer, size, context)
    memory, offsets = writer.allocate(size, INTEGER(3))
    x, slopes = writer.at(offsets, size), writer.at(offsets, size, 2)
    frame.clear(x, slopes)
    writer.write(logp, [frame.constant])
    with writer.loop(size) as i:
        straightened, extra = frame.component([w, log_slope], u, slopes, i)
        offset = program.apply("Sub", straightened, frame.entry(frame.centre, i))
        writer.write(writer.at(offsets, i), [offset])
        writer.add_to(logp, [extra])
    frame.multiply(offsets, x)
    sums = writer.variable([program.constant(0)] * 2)
    with writer.loop(size) as i:
        writer.add_to(sums, [program.apply("Sqr", frame.entry(x, i)), program.constant(1)])
    given = bindings((totals, writer.read(sums, 2)))
    value, pull = program.trace([log_t, 2 * pytensor.grad(log_t, square)], given)
    writer.add_to(logp, [value])
    with writer.loop(size) as i:
        writer.write(writer.at(x, i), [program.apply("Mul", pull, frame.entry(x, i))])
    frame.multiply(x, slopes, transposed=True)
    with writer.loop(size) as i:
        writer.write(writer.at(gradient, i), frame.component([pulled], u, slopes, i))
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
