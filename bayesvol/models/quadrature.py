"""Integrals on fixed nodes, so that they are plain sums which compile and differentiate."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesvol.models.recursion import Tensor, double

Integrand = Callable[[Tensor], Tensor]

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEP = 0.15
_GRID = _STEP * np.arange(-20, 23)


def over_unit_interval(f: Integrand) -> Tensor:
    """Gauss-Legendre, for a smooth ``f``."""
    return pt.sum(double(_WEIGHTS / 2) * f(double((_ROOTS + 1) / 2)))


def over_half_line(f: Integrand) -> Tensor:
    """The trapezoid rule on ``exp(sinh u)``, for a bulk near 1 and a tail below ``1 / x²``."""
    nodes = np.exp(np.sinh(_GRID))
    return pt.sum(double(_STEP * np.cosh(_GRID) * nodes) * f(double(nodes)))
