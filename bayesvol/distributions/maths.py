"""Formulas written once, for PyTensor in a model's graph and for NumPy in a forecast."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from scipy import special

from bayesvol.compiler.recursion import Tensor, double

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_SHARED = ("abs", "cosh", "exp", "expm1", "log", "log1p", "sign", "sinh", "sqrt", "where")
_LARGE = 1e4

# A NumPy array or a PyTensor tensor. A distribution's formulas serve both.
Array = Any


def log_gamma_ratio(x: Array, step: Array) -> Tensor:
    """``log Gamma(x + step) / Gamma(x)``. At a huge ``x`` the plain difference is rounding."""
    series = step * pt.log(x) + step * (step - 1) / (2 * x) * (1 - (2 * step - 1) / (6 * x))
    return pt.switch(x > _LARGE, series, pt.gammaln(x + step) - pt.gammaln(x))


_NUMPY = SimpleNamespace(
    **{n: getattr(np, n) for n in _SHARED},
    log_gamma_ratio=lambda x, step: np.log(special.poch(x, step)),
    gammaln=special.gammaln,
    ndtr=special.ndtr,
)
_PYTENSOR = SimpleNamespace(
    **{n: getattr(pt, n) for n in _SHARED},
    log_gamma_ratio=log_gamma_ratio,
    gammaln=pt.gammaln,
    ndtr=lambda x: pt.erfc(-x / double(math.sqrt(2))) / 2,
)


def library(*values: Array) -> SimpleNamespace:
    """The elementary functions that suit these values."""
    return _PYTENSOR if any(isinstance(value, Variable) for value in values) else _NUMPY


def raised(base: Tensor, power: Array) -> Tensor:
    """``base ** power`` for a base that may be 0, where the plain gradient is not a number."""
    zero = pt.eq(base, 0)
    return pt.switch(zero, 0.0, pt.exp(power * pt.log(pt.switch(zero, 1.0, base))))


# An SD is mostly an exponential or a root. Undoing that saves each day a call, and its gradient.


def _inside(sd: Array, function: str) -> Tensor | None:
    op = getattr(getattr(sd, "owner", None), "op", None)
    return sd.owner.inputs[0] if type(getattr(op, "scalar_op", None)).__name__ == function else None


def log_of(sd: Array) -> Array:
    if (exponent := _inside(sd, "Exp")) is not None:
        return exponent
    return library(sd).log(sd) if (square := _inside(sd, "Sqrt")) is None else 0.5 * pt.log(square)


def squared(sd: Array) -> Array:
    if (exponent := _inside(sd, "Exp")) is not None:
        return pt.exp(2 * exponent)
    return sd**2 if (square := _inside(sd, "Sqrt")) is None else square


def over(x: Array, sd: Array) -> Array:
    if (exponent := _inside(sd, "Exp")) is not None:
        return x * pt.exp(-exponent)
    return x * (1 / sd) if _inside(sd, "Sqrt") is None else x / sd
