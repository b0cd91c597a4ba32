"""Integrals on fixed nodes, so that they are plain sums which compile and differentiate."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor, double

Integrand = Callable[[Tensor], Tensor]

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEP, _STEPS = 0.175, 24


def over_unit_interval(f: Integrand) -> Tensor:
    """Gauss-Legendre, for a smooth ``f``."""
    return pt.sum(double(_WEIGHTS / 2) * f(double((_ROOTS + 1) / 2)))


def over_half_line(f: Integrand, fineness: int = 1) -> Tensor:
    """The trapezoid rule on ``exp(1 + 0.6 sinh u)``, for a bulk near 1 and a ``1 / x²`` tail."""
    step = _STEP / fineness
    grid = step * np.arange(-_STEPS * fineness, _STEPS * fineness)
    nodes = np.exp(1 + 0.6 * np.sinh(grid))
    return pt.sum(double(step * 0.6 * np.cosh(grid) * nodes) * f(double(nodes)))
