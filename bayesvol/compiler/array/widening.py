"""PyTensor's operations in 64 bits.

Before PyTensor 3.4 a literal has the smallest type that holds it, so 120 + 10 overflows to -126 and
1 / 3 has seven digits. In 64 bits a graph has the value that was written, under every version.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import HasInnerGraph, Op
from pytensor.graph.traversal import toposort
from pytensor.graph.type import Type
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.type import RandomType

_WIDER = {
    **dict.fromkeys(["int8", "int16", "int32", "uint8", "uint16", "uint32"], "int64"),
    **dict.fromkeys(["float16", "float32"], "float64"),
}
# Ops that name their result's type themselves.
_TYPED = (CAReduce, pt.basic.MakeVector, pt.basic.ARange, pt.basic.AllocEmpty)


def is_narrow(variable: Variable) -> bool:
    return isinstance(variable.type, pt.TensorType) and variable.type.dtype in _WIDER


def wide_type(variable: Variable) -> Type:
    kind = variable.type
    return kind.clone(dtype=_WIDER[kind.dtype]) if is_narrow(variable) else kind


def wide(variable: Variable) -> Variable:
    if not is_narrow(variable):
        return variable
    dtype = _WIDER[variable.type.dtype]
    if isinstance(variable, Constant):
        return pt.constant(variable.data.astype(dtype), dtype=dtype)
    return pt.cast(variable, dtype)


def _wide_op(op: Op) -> Op:
    if isinstance(op, Elemwise) and isinstance(op.scalar_op, ps.Cast):
        return Elemwise(ps.convert_to_float64) if "float" in op.scalar_op.o_type.dtype else op
    if isinstance(op, _TYPED) and op.dtype in _WIDER:
        op = copy.copy(op)
        op.dtype = _WIDER[op.dtype]
        if isinstance(op, CAReduce):
            op.acc_dtype = op.dtype
    return op


def _wide_node(apply: Apply, inputs: Sequence[Variable]) -> Apply | None:
    """None for an Op that takes its own types alone."""
    if isinstance(apply.op, HasInnerGraph):
        return None
    if isinstance(apply.op, Elemwise) and apply.outputs[0].type.dtype in ("float16", "float32"):
        # A function of a truth value is in single precision too.
        inputs = [pt.cast(each, "float64") for each in inputs]
    try:
        return _wide_op(apply.op).make_node(*inputs)
    except (TypeError, ValueError, NotImplementedError):
        return None


def _copy(apply: Apply, inputs: Sequence[Variable]) -> Apply:
    """The nodes of an inner graph cannot all clone themselves."""
    return Apply(apply.op, list(inputs), [output.type() for output in apply.outputs])


def remade(apply: Apply, inputs: Sequence[Variable]) -> list[Variable]:
    """The outputs of a node in 64 bits, on other inputs that are so already."""
    pairs = list(zip(inputs, apply.inputs, strict=True))
    is_same = all(new.type == old.type for new, old in pairs)
    if is_same and not any(map(is_narrow, apply.outputs)):
        return _copy(apply, inputs).outputs
    node = _wide_node(apply, inputs) or _copy(
        apply, [new if new.type == old.type else _as_type_of(old, new) for new, old in pairs]
    )
    return [wide(output) for output in node.outputs]


def _as_type_of(old: Variable, new: Variable) -> Variable:
    if isinstance(old.type, ps.ScalarType):
        return ps.cast(new, old.type.dtype)
    return old.type.filter_variable(pt.cast(new, old.type.dtype)) if is_narrow(old) else new


def widened(
    outputs: Sequence[Variable], given: Mapping[Variable, Variable] | None = None
) -> list[Variable]:
    """The same expressions in 64 bits, with ``given`` tensors in place of some of their own."""
    swaps = dict(given or {})

    def look_up(variable: Variable) -> Variable:
        if variable not in swaps:
            swaps[variable] = wide(variable)
        return swaps[variable]

    for apply in toposort(outputs, blockers=list(swaps)):
        op, inputs = apply.op, [look_up(variable) for variable in apply.inputs]
        is_random = any(isinstance(variable.type, RandomType) for variable in inputs)
        is_kept = isinstance(apply, Apply) and inputs == list(apply.inputs)
        if isinstance(op, OpFromGraph) and not is_random:
            results = widened(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        elif is_kept and not any(map(is_narrow, apply.outputs)):
            results = apply.outputs
        else:
            results = remade(apply, inputs)
        for output, result in zip(apply.outputs, results, strict=True):
            swaps.setdefault(output, result)
    return [look_up(output) for output in outputs]


@lru_cache(maxsize=4096)
def _wide_elementwise(op: Op, types: tuple[Type, ...]) -> Apply | None:
    node = op.make_node(*(kind() for kind in types))
    return _wide_node(node, [wide_type(variable)() for variable in node.inputs])


def perform(apply: Apply, inputs: Sequence[Any]) -> list[Any]:
    """A node's results by PyTensor's Python code, on whatever arrays it is given."""
    storage: list[list[Any]] = [[None] for _ in apply.outputs]
    with np.errstate(all="ignore"):
        apply.op.perform(apply, list(inputs), storage)
    return [cell[0] for cell in storage]


def perform_wide(apply: Apply, inputs: Sequence[Any]) -> list[Any]:
    """A node's results in 64 bits."""
    node: Apply | None = None
    if isinstance(getattr(apply.op, "scalar_op", None), ps.Cast):
        # NumPy wraps around, as PyTensor's compiled code does.
        kind = _wide_op(apply.op).scalar_op.o_type.dtype
        with np.errstate(invalid="ignore"):
            return [np.asarray(inputs[0]).astype(kind).astype(_WIDER.get(kind, kind))]
    if isinstance(apply.op, Elemwise) and any(map(is_narrow, [*apply.inputs, *apply.outputs])):
        node = _wide_elementwise(apply.op, tuple(variable.type for variable in apply.inputs))
    elif any(map(is_narrow, [*apply.inputs, *apply.outputs])):
        node = _wide_node(apply, [wide_type(variable)() for variable in apply.inputs])
    node = node or apply
    values = [
        np.asarray(value, variable.type.dtype)
        if isinstance(variable.type, pt.TensorType)
        else value
        for value, variable in zip(inputs, node.inputs, strict=True)
    ]
    if isinstance(node.op, Elemwise) and node.outputs[0].type.dtype.startswith("float"):
        # On integers NumPy gives a reciprocal of 0.
        values = [np.asarray(x, float) if x.dtype.kind in "iub" else x for x in values]
    return perform(node, values)
