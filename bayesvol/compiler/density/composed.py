"""Densities made from other densities: in new coordinates, and in sums.

An affine map lies in memory as a constant, a centre, a sign and a shift for each axis, and a
matrix. An axis with a sign of 1 or -1 is also bent, by ``u = sign * (shift + log(softplus(sign *
w)))``, and one with a sign of 0 is not.
"""

import math
from collections.abc import Sequence
from functools import cache

import pytensor
import pytensor.tensor as pt

from bayesvol.compiler.density.calling import REJECTED, SIGNATURE, call
from bayesvol.compiler.recursion import Tensor, scalars
from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.compiler.scalar.values import Value, Variable, arguments, evaluated, scratch
from bayesvol.compiler.scalar.writer import Writer

_AXIS = _VALUE, _SIGN, _SHIFT, _SLOPE = scalars(["value", "sign", "shift", "slope"])


class _AffineMap:
    def __init__(self, memory: Value, size: Value) -> None:
        self.size, self.constant, self.centre = size, memory[0], memory + 1
        self._bends = self.centre + size
        self._matrix = self._bends + size * 2

    def on_axis(
        self, i: Value, outputs: Sequence[Tensor], values: Value, slopes: Value
    ) -> list[Value]:
        given = [values[i], self._bends[i * 2], self._bends[i * 2 + 1], slopes[i]]
        return evaluated(i.writer, outputs, dict(zip(_AXIS, given, strict=True)))

    def add_product(self, vector: Value, into: Value, transposed: bool = False) -> None:
        with self.size.times() as i, self.size.times() as j:
            source, target = (i, j) if transposed else (j, i)
            into[target] += self._matrix[i * self.size + j] * vector[source]


@cache
def in_coordinates() -> Kernel:
    """The context is a density's handle, then the affine map into that density's space."""
    straight, log_size = pt.eq(_SIGN, 0), pt.log(pt.softplus(_SIGN * _VALUE))
    u = pt.switch(straight, _VALUE, _SIGN * (_SHIFT + log_size))
    log_jacobian = pt.switch(straight, 0.0, -pt.softplus(-_SIGN * _VALUE) - log_size)
    slope = pytensor.grad(_SLOPE * u + log_jacobian, _VALUE)

    writer = Writer(SIGNATURE)
    size, x, gradient, logp, context = arguments(writer)
    affine_map = _AffineMap(context + 2, size)
    with scratch(writer, 3, size) as (w, bent, slopes):
        with size.times() as i:
            w[i], slopes[i], gradient[i] = affine_map.centre[i], 0.0, 0.0
        affine_map.add_product(x, w)
        with size.times() as i:
            (bent[i],) = affine_map.on_axis(i, [u], w, slopes)
        status = call(context, size, bent, slopes, logp)
        logp[0] += affine_map.constant
        with size.times() as i:
            term, slopes[i] = affine_map.on_axis(i, [log_jacobian, slope], w, slopes)
            logp[0] += term
        affine_map.add_product(slopes, gradient, transposed=True)
    return writer.finish(status)


@cache
def student_t(freedom: float, log_sizes: tuple[float, float]) -> Kernel:
    """A Student-t density but for its constant, carried through the affine map in the context.

    That map has the inverse matrix. A bent axis is held within ``log_sizes`` of its shift.
    """
    straight, log_size = pt.eq(_SIGN, 0), pt.clip(_SIGN * _VALUE - _SHIFT, *log_sizes)
    log_share = pt.log(-pt.expm1(-pt.exp(log_size)))
    w = pt.switch(straight, _VALUE, _SIGN * (pt.exp(log_size) + log_share))
    log_jacobian = pt.switch(straight, 0.0, log_size - log_share)
    slope = pytensor.grad(_SLOPE * w + log_jacobian, _VALUE)
    square, count = scalars(["square", "count"])
    log_t = -(freedom + count) / 2 * pt.log1p(square / freedom)

    writer = Writer(SIGNATURE)
    size, u, gradient, logp, context = arguments(writer)
    affine_map = _AffineMap(context, size)
    with scratch(writer, 3, size) as (offsets, x, slopes):
        logp[0] = affine_map.constant
        with size.times() as i:
            x[i], slopes[i] = 0.0, 0.0
            straightened, term = affine_map.on_axis(i, [w, log_jacobian], u, slopes)
            offsets[i] = straightened - affine_map.centre[i]
            logp[0] += term
        affine_map.add_product(offsets, x)
        total = Variable(writer, 0.0)
        with size.times() as i:
            total.now += x[i] * x[i]
        given = {square: total.now, count: size * 1.0}
        height, factor = evaluated(writer, [log_t, 2 * pytensor.grad(log_t, square)], given)
        logp[0] += height
        with size.times() as i:
            x[i] *= factor
        affine_map.add_product(x, slopes, transposed=True)
        with size.times() as i:
            (gradient[i],) = affine_map.on_axis(i, [slope], u, slopes)
    return writer.finish()


_SUMMANDS = _TOTAL, _TERM, _COEFFICIENT = scalars(["total", "term", "coefficient"])


@cache
def weighted_sum() -> Kernel:
    """Of log densities. The context is their number, then a handle and a coefficient for each."""
    writer = Writer(SIGNATURE)
    step = [_TOTAL + _COEFFICIENT * _TERM, pt.constant(1.0), _COEFFICIENT]
    accepted, count = _accumulate(writer, 0.0, step)
    return writer.finish((accepted < count).where(REJECTED, 0))


@cache
def log_sum_exp() -> Kernel:
    """It has the context of `weighted_sum`, but ignores coefficients and rejected terms."""
    writer, top = Writer(SIGNATURE), pt.maximum(_TOTAL, _TERM)
    total = top + pt.log(pt.exp(_TOTAL - top) + pt.exp(_TERM - top))
    step = [total, pt.exp(_TOTAL - total), pt.exp(_TERM - total)]
    accepted, _ = _accumulate(writer, -math.inf, step)
    return writer.finish((accepted < 1).where(REJECTED, 0))


def _accumulate(writer: Writer, first: float, step: Sequence[Tensor]) -> tuple[Value, Value]:
    """``step`` is the new total, then its slopes in the old one and in the term.

    Gives the number of the terms that were accepted, and of all of them.
    """
    size, point, gradient, logp, context = arguments(writer)
    count, accepted, term = context[0].whole(), Variable(writer, 0), Value(writer, writer.stack(1))
    logp[0] = first
    with size.times() as i:
        gradient[i] = 0.0
    with scratch(writer, 1, size) as (slopes,), count.times() as k:
        entry = context + 1 + k * 3
        with (call(entry, size, point, slopes, term) < 1).holds():
            accepted.now += 1
            given = dict(zip(_SUMMANDS, [logp[0], term[0], entry[2]], strict=True))
            logp[0], by_total, by_term = evaluated(writer, step, given)
            with size.times() as i:
                gradient[i] = by_total * gradient[i] + by_term * slopes[i]
    return accepted.now, count
