"""PyTensor's operations on single numbers, under its rules for truth values and integers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesvol.compiler.array import logarithms
from bayesvol.compiler.nodes import Nodes
from bayesvol.compiler.operations import COMPOSED, PRIMITIVE

_STABLE = {"Log": logarithms.log, "Log1p": logarithms.log1p}


def name_of(op: Op) -> str:
    """The class name of an Op or of its scalar Op; none for a user's, which may mean anything."""
    kind = type(getattr(op, "scalar_op", op))
    return kind.__name__ if kind.__module__.startswith("pytensor.") else ""


def _cast(program: Nodes, source: np.dtype, target: np.dtype, x: int) -> int:
    if target.kind == "b":
        return program.apply("Truth", x)
    if target.kind == "f":
        return x
    x = program.apply("Trunc", x)
    if target.itemsize == 8 or np.can_cast(source, target):
        return x
    # A cast that was asked for wraps around.
    least, count = map(program.constant, (np.iinfo(target).min, 256**target.itemsize))
    return program.apply("Add", program.apply("Mod", program.apply("Sub", x, least), count), least)


def _sign(program: Nodes, x: int) -> int:
    return program.apply("Switch", program.apply("IsNan", x), x, program.apply("Sign", x))


def rule(program: Nodes, apply: Apply, stable: bool = True) -> Callable[..., int] | None:
    """From the nodes of one element of each input to the result's; None if Python must do it."""
    name = name_of(apply.op)
    if name != "Cast" and name not in PRIMITIVE and name not in COMPOSED:
        return None
    source, target = (np.dtype(each[0].type.dtype) for each in (apply.inputs, apply.outputs))
    if target.kind == "c":
        return None
    if name == "Cast":
        return partial(_cast, program, source, target)
    if name in _STABLE and stable:
        return partial(_STABLE[name], program)
    if name == "Sign" and not getattr(apply.tag, "is_slope", False):
        return partial(_sign, program)
    if name == "Invert" and target.kind == "i":
        return partial(program.apply, "Sub", program.constant(-1))
    if name in ("AND", "OR", "XOR", "Invert") and target.kind != "b":
        return None
    if name == "Pow" and target.kind in "iu":
        return lambda *given: program.apply("Trunc", program.apply("Pow", *given))
    if name == "Add" and target.kind == "b":
        name = "OR"
    if name == "TrueDiv" and source.kind in "iu":
        name = "Quotient"
    return partial(program.apply, name)
