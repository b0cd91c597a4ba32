"""Logarithms of what may underflow, in the stable forms that PyTensor's rewrites give them.

PyMC relies on those: it writes a mixture as ``log(sum(exp(x)))``, and a logit's likelihood as
``log(1 - sigmoid(x))``. Each function takes the program and a node number, and returns one.
"""

import math
from functools import reduce

from bayesvol.compiler.nodes import Nodes


def _inside(p: Nodes, x: int | None, operation: str) -> int | None:
    """The last argument of ``x``, if it is that operation."""
    if x is None or p.nodes[x].operation != operation:
        return None
    return p.nodes[x].arguments[-1]


def _exponents(p: Nodes, x: int) -> list[int] | None:
    """Those of a sum of exponentials and positive constants."""
    exponents: list[int] = []
    constants, waiting = [], [x]
    while waiting:
        operation, arguments, value = p.nodes[waiting.pop()]
        if operation == "Add":
            waiting += arguments
        elif operation == "Exp":
            exponents += arguments
        elif operation == "constant" and value > 0:
            constants.append(value)
        else:
            return None
    return [*exponents, *(p.constant(math.log(c)) for c in constants)] if exponents else None


def _log_sum_exp(p: Nodes, exponents: list[int]) -> int:
    top = reduce(lambda a, b: p.apply("Maximum", a, b), exponents)
    top = p.apply("Switch", p.apply("IsInf", top), p.constant(0), top)
    total = p.apply("Add", *(p.apply("Exp", p.apply("Sub", each, top)) for each in exponents))
    return p.apply("Add", top, p.apply("Log", total))


def _minus_logit(p: Nodes, x: int | None) -> int | None:
    """``y``, if ``x`` is ``1 / (1 + exp(y))``."""
    below = _inside(p, x, "TrueDiv")
    power = _inside(p, _inside(p, below, "Add"), "Exp")
    if x is None or below is None or power is None:
        return None
    return power if all(p.value(p.nodes[n].arguments[0]) == 1 for n in (x, below)) else None


def _log_of_one_less(p: Nodes, x: int | None) -> int | None:
    if (power := _minus_logit(p, x)) is not None:
        return p.apply("Neg", p.apply("Softplus", p.apply("Neg", power)))
    if (power := _inside(p, x, "Exp")) is not None:
        return p.apply("Log1mexp", power)
    return None


def log(p: Nodes, x: int) -> int:
    operation, arguments, _ = p.nodes[x]
    if operation == "Add" and (exponents := _exponents(p, x)):
        return _log_sum_exp(p, exponents)
    if (power := _minus_logit(p, x)) is not None:
        return p.apply("Neg", p.apply("Softplus", power))
    if operation == "Erfc":
        (y,) = arguments
        far = p.apply("Sub", p.apply("Log", p.apply("Erfcx", y)), p.apply("Sqr", y))
        return p.apply("Switch", p.apply("GT", y, p.constant(25)), far, p.apply("Log", x))
    is_one_less = operation == "Sub" and p.value(arguments[0]) == 1
    found = _log_of_one_less(p, arguments[1]) if is_one_less else None
    return p.apply("Log", x) if found is None else found


def log1p(p: Nodes, x: int) -> int:
    if (power := _inside(p, x, "Exp")) is not None:
        return p.apply("Softplus", power)
    found = _log_of_one_less(p, _inside(p, x, "Neg"))
    return p.apply("Log1p", x) if found is None else found
