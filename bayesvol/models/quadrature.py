"""Integrals on fixed nodes, so that they are plain sums which compile and differentiate."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesvol.models.recursion import Tensor, double

Integrand = Callable[[Tensor], Tensor]

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEP = 0.175
_GRID = _STEP * np.arange(-24, 24)


def over_unit_interval(f: Integrand) -> Tensor:
    """Gauss-Legendre, for a smooth ``f``."""
    return pt.sum(double(_WEIGHTS / 2) * f(double((_ROOTS + 1) / 2)))


def over_half_line(f: Integrand) -> Tensor:
    """The trapezoid rule on ``exp(1 + 0.6 sinh u)``, for a bulk near 1 and a ``1 / x²`` tail."""
    nodes = np.exp(1 + 0.6 * np.sinh(_GRID))
    return pt.sum(double(_STEP * 0.6 * np.cosh(_GRID) * nodes) * f(double(nodes)))
