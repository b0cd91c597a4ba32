"""Operations on whole arrays, as a program's operations on their elements.

Each rule takes the program, PyTensor's Op, and its inputs as arrays of node numbers. One that
gives None leaves the Op to Python.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.graph.op import Op

from bayesvol.compiler.nodes import Nodes

OF_NOTHING = {"Add": 0.0, "Mul": 1.0, "AND": 1.0, "OR": 0.0}
_MOST_SORTED = 100


def mapped(rule: Callable[..., int], *inputs: Any) -> np.ndarray:
    shape = reduce(np.broadcast_shapes, map(np.shape, inputs))
    together = zip(*(np.broadcast_to(x, shape).flat for x in inputs), strict=True)
    return np.array([rule(*map(int, cells)) for cells in together], int).reshape(shape)


def each(program: Nodes, operation: str, *inputs: np.ndarray | int) -> np.ndarray:
    return mapped(partial(program.apply, operation), *inputs)


def _layers(nodes: np.ndarray, axes: int | Sequence[int] | None) -> np.ndarray:
    """With ``axes``, by default all, joined as the first."""
    axes = list(range(nodes.ndim)) if axes is None else [a % nodes.ndim for a in np.ravel(axes)]
    kept = [size for axis, size in enumerate(nodes.shape) if axis not in axes]
    count = math.prod(nodes.shape[axis] for axis in axes)
    return np.moveaxis(nodes, axes, range(len(axes))).reshape(count, *kept)


def along(
    program: Nodes, operation: str, nodes: np.ndarray, axes: int | Sequence[int] | None = None
) -> np.ndarray:
    """Reduce over ``axes``, by default all."""
    stacked = _layers(nodes, axes)
    if not nodes.size:
        return np.full(stacked.shape[1:], program.constant(OF_NOTHING.get(operation, np.nan)))
    layers = list(stacked)
    # In pairs, so that no long chain of additions has to wait for itself.
    while len(layers) > 1:
        pairs = [each(program, operation, *pair) for pair in zip(layers[::2], layers[1::2])]  # noqa: B905
        layers = pairs + layers[2 * len(pairs) :]
    return np.asarray(layers[0])


def dot(program: Nodes, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if b.ndim == 1:
        return along(program, "Add", each(program, "Mul", a, b), -1)
    return along(program, "Add", each(program, "Mul", a[..., None], b), -2)


def _sort(program: Nodes, op: Op, nodes: np.ndarray, *given: np.ndarray) -> np.ndarray | None:
    """By exchanges of neighbours, with NaN last."""
    axis = program.value(int(given[0])) if given else op.axis
    if axis is None or nodes.shape[int(axis)] > _MOST_SORTED:
        return None
    layers = np.moveaxis(nodes, int(axis), 0).copy()
    for turn in range(len(layers)):
        for i in range(turn % 2, len(layers) - 1, 2):
            pair, first = layers[i : i + 2], layers[i]
            is_late = each(program, "GT", first, pair[1]), each(program, "IsNan", first)
            pair[:] = each(program, "Switch", each(program, "OR", *is_late), pair[::-1], pair)
    return np.moveaxis(layers, 0, int(axis))


def _argmax(program: Nodes, op: Op, nodes: np.ndarray) -> np.ndarray:
    """The first of the greatest, or the first NaN."""
    layers, top = _layers(nodes, op.axis), along(program, "Maximum", nodes, op.axis)
    found = np.full(top.shape, program.constant(len(layers) - 1))
    for i in reversed(range(len(layers) - 1)):
        is_top = each(program, "EQ", layers[i], top), each(program, "IsNan", layers[i])
        found = each(program, "Switch", each(program, "OR", *is_top), program.constant(i), found)
    return found


def taken(program: Nodes, nodes: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, int]:
    """``nodes[index]`` for a computed index, and whether that is in range."""
    size = program.constant(len(nodes))
    beyond = (
        each(program, "GE", index, size),
        each(program, "LT", index, program.apply("Neg", size)),
    )
    in_range = program.apply("Invert", int(along(program, "OR", each(program, "OR", *beyond))))
    index = each(program, "Mod", index, size).reshape(index.shape + (1,) * (nodes.ndim - 1))
    found = np.array(program.constant(np.nan))
    for i, layer in enumerate(nodes):
        is_it = each(program, "EQ", index, program.constant(i))
        found = each(program, "Switch", is_it, layer, found)
    return found, in_range


def _cumulative(program: Nodes, op: Op, nodes: np.ndarray) -> np.ndarray:
    layers = (nodes.ravel() if op.axis is None else np.moveaxis(nodes, op.axis, 0)).copy()
    for i in range(1, len(layers)):
        layers[i] = each(program, op.mode.title(), layers[i - 1], layers[i])
    return np.moveaxis(layers, 0, op.axis or 0)


def _log_softmax(program: Nodes, op: Op, nodes: np.ndarray) -> np.ndarray:
    def across(operation: str, x: np.ndarray) -> np.ndarray:
        found = along(program, operation, x, op.axis)
        return found if op.axis is None else np.expand_dims(found, op.axis)

    lowered = each(program, "Sub", nodes, across("Maximum", nodes))
    total = across("Add", each(program, "Exp", lowered))
    return each(program, "Sub", lowered, each(program, "Log", total))


RULES: dict[str, Callable[..., np.ndarray | None]] = {
    "Argmax": _argmax,
    "Dot": lambda program, op, a, b: dot(program, a, b),
    "SortOp": _sort,
    "CumOp": _cumulative,
    "LogSoftmax": _log_softmax,
    "Softmax": lambda program, op, x: each(program, "Exp", _log_softmax(program, op, x)),
}
