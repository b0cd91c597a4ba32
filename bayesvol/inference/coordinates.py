"""Coordinates in which a posterior is close to a standard normal, so that NUTS has it easy.

A point ``x`` is first mixed, ``w = centre + factor @ x``. Each component may then be bent:
``u = sign * (shift + log softplus(sign * w))``. That is the identity far on one side and a
logarithm on the other, which undoes the steep wall that the log of a parameter near its bound has.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from llvmlite import ir

from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.program import bindings
from bayesvol.models.native.writer import INTEGER, POINTER, Writer
from bayesvol.models.recursion import scalars

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# A bend must gain this much log-likelihood a draw, or the component stays straight.
_LEAST_GAIN = 0.02


def _straightened(u: Any, sign: Any, shift: Any) -> tuple[np.ndarray, np.ndarray]:
    """The ``w`` of ``u``, and the log of its slope."""
    log_size = np.clip(sign * u - shift, -600, 600)
    size = np.exp(log_size)
    log_share = np.log(-np.expm1(-size))
    return np.where(sign, sign * (size + log_share), u), np.where(sign, log_size - log_share, 0)


def _best_bend(u: np.ndarray) -> np.ndarray:
    """The bend under which the draws look most normal, as in a Box-Cox fit."""
    places = np.quantile(u, _QUANTILES)
    bends = np.array([(0.0, 0.0), *((sign, sign * x) for sign in (1, -1) for x in places)])
    sign, shift = bends.T
    with np.errstate(all="ignore"):
        w, log_slope = _straightened(u, sign[:, None], shift[:, None])
        fits = log_slope.mean(axis=1) - np.log(w.std(axis=1)) - _LEAST_GAIN * abs(sign)
    return bends[np.nan_to_num(fits, nan=-np.inf).argmax()]


@dataclass(frozen=True)
class Coordinates:
    """``bends`` has each component's sign, 0 for none, and its shift."""

    centre: np.ndarray
    factor: np.ndarray
    bends: np.ndarray

    @classmethod
    def straight(cls, centre: np.ndarray, factor: np.ndarray) -> "Coordinates":
        return cls(centre, factor, np.zeros((len(centre), 2)))

    @classmethod
    def fitted(cls, draws: np.ndarray) -> "Coordinates | None":
        """From unconstrained draws, unless they fail to span the space."""
        if not (np.isfinite(draws).all() and np.ptp(draws, axis=0).all()):
            return None
        bends = np.array([_best_bend(u) for u in draws.T])
        w, _ = _straightened(draws, *bends.T)
        sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(w.T)))
        if not sizes[0] > 1e-8:
            return None
        return cls(w.mean(axis=0), w.std(axis=0)[:, None] * (axes * sizes**0.5) @ axes.T, bends)

    def unconstrained(self, x: np.ndarray) -> np.ndarray:
        w, (sign, shift) = self.centre + x @ self.factor.T, self.bends.T
        with np.errstate(divide="ignore"):
            return np.where(sign == 0, w, sign * (shift + np.log(np.logaddexp(0, sign * w))))

    def of(self, u: np.ndarray) -> np.ndarray:
        w, _ = _straightened(u, *self.bends.T)
        return np.linalg.solve(self.factor, w - self.centre)

    def context(self, inner: Kernel, inner_context: np.ndarray) -> np.ndarray:
        """For ``kernel()``. The caller keeps ``inner_context`` alive."""
        addresses = np.array([inner.address, inner_context.ctypes.data], np.int64).view(float)
        return np.concatenate([addresses, self.centre, self.bends.ravel(), self.factor.ravel()])


def _multiply(writer: Writer, size: Any, factor: Any, x: Any, into: Any, transposed: bool) -> None:
    with writer.loop(size) as i, writer.loop(size) as j:
        (entry,) = writer.read(writer.at(writer.at(factor, i, size), j), 1)
        (value,) = writer.read(writer.at(x, i if transposed else j), 1)
        writer.add_to(
            writer.at(into, j if transposed else i), [writer.program.apply("Mul", entry, value)]
        )


@cache
def kernel() -> Kernel:
    """Any density of nutpie's signature, seen in these coordinates."""
    w, sign, shift, slope = inputs = scalars(["w", "sign", "shift", "slope"])
    size_of = pt.log(pt.softplus(sign * w))
    u = pt.switch(pt.eq(sign, 0), w, sign * (shift + size_of))
    log_jacobian = pt.switch(pt.eq(sign, 0), 0.0, -pt.softplus(-sign * w) - size_of)
    pulled = pytensor.grad(slope * u + log_jacobian, w)

    writer = Writer("iipppp")
    builder, program, zero = writer.builder, writer.program, writer.program.constant(0)
    size, x, gradient, logp, context = writer.arguments
    addresses = [builder.bitcast(builder.load(writer.at(context, i)), INTEGER) for i in range(2)]
    centre = writer.at(context, 2)
    bends = writer.at(centre, size)
    factor = writer.at(bends, size, 2)

    def component(i: Any, outputs: list[Any]) -> list[int]:
        nodes = [*writer.read(writer.at(mixed, i), 1), *writer.read(writer.at(bends, i, 2), 2)]
        return program.trace(
            outputs, bindings((inputs, [*nodes, *writer.read(writer.at(slopes, i), 1)]))
        )

    memory, mixed = writer.allocate(size, INTEGER(3))
    bent, slopes = writer.at(mixed, size), writer.at(mixed, size, 2)
    with writer.loop(size) as i:
        writer.write(writer.at(mixed, i), writer.read(writer.at(centre, i), 1))
        writer.write(writer.at(slopes, i), [zero])
        writer.write(writer.at(gradient, i), [zero])
    _multiply(writer, size, factor, x, mixed, transposed=False)
    with writer.loop(size) as i:
        writer.write(writer.at(bent, i), component(i, [u]))
    inner = builder.inttoptr(
        addresses[0], ir.FunctionType(INTEGER, [INTEGER, *[POINTER] * 4]).as_pointer()
    )
    verdict = builder.call(
        inner, [size, bent, slopes, logp, builder.inttoptr(addresses[1], POINTER)]
    )
    with writer.loop(size) as i:
        extra, pulled_back = component(i, [log_jacobian, pulled])
        writer.add_to(logp, [extra])
        writer.write(writer.at(slopes, i), [pulled_back])
    _multiply(writer, size, factor, slopes, gradient, transposed=True)
    writer.free(memory)
    return writer.finish(verdict)
