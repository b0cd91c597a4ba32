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

from bayesvol.models.loops import bindings
from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.writer import INTEGER, POINTER, Writer
from bayesvol.models.recursion import scalars

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# A bend must gain this much log-likelihood a draw, or the component stays straight.
_LEAST_GAIN = 0.02


def _straightened(u: np.ndarray, sign: float, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """The ``w`` of ``u``, and the log of its slope."""
    if not sign:
        return u, np.zeros_like(u)
    log_size = np.clip(sign * u - shift, -600, 600)
    log_share = np.log(-np.expm1(-np.exp(log_size)))
    return sign * (np.exp(log_size) + log_share), log_size - log_share


def _best_bend(u: np.ndarray) -> tuple[float, float]:
    """The bend under which the draws look most normal, as in a Box-Cox fit."""

    def fit(bend: tuple[float, float]) -> float:
        w, log_slope = _straightened(u, *bend)
        return log_slope.mean() - np.log(w.std()) - _LEAST_GAIN * abs(bend[0])

    bends = [(sign, shift) for sign in (1.0, -1.0) for shift in np.quantile(sign * u, _QUANTILES)]
    with np.errstate(all="ignore"):
        return max([(0.0, 0.0), *bends], key=lambda bend: np.nan_to_num(fit(bend), nan=-np.inf))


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
        w = np.column_stack([_straightened(u, *b)[0] for u, b in zip(draws.T, bends, strict=True)])
        sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(w.T)))
        if not sizes[0] > 1e-8:
            return None
        return cls(w.mean(axis=0), w.std(axis=0)[:, None] * (axes * sizes**0.5) @ axes.T, bends)

    def unconstrained(self, x: np.ndarray) -> np.ndarray:
        w, (sign, shift) = self.centre + x @ self.factor.T, self.bends.T
        with np.errstate(divide="ignore"):
            return np.where(sign == 0, w, sign * (shift + np.log(np.logaddexp(0, sign * w))))

    def of(self, u: np.ndarray) -> np.ndarray:
        w = [_straightened(value, *bend)[0] for value, bend in zip(u, self.bends, strict=True)]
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

    with writer.heap(size, 3) as mixed:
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
    return writer.finish(verdict)
