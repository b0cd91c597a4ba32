"""Operations on whole arrays, as a program's operations on their elements.

Each rule takes the program, PyTensor's Op, and its inputs as arrays of node numbers.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

_OF_NOTHING = {"Add": 0.0, "Mul": 1.0, "AND": 1.0, "OR": 0.0}


def each(program: Any, operation: str, *inputs: Any) -> np.ndarray:
    shape = reduce(np.broadcast_shapes, map(np.shape, inputs))
    together = zip(*(np.broadcast_to(x, shape).flat for x in inputs), strict=True)
    nodes = [program.apply(operation, *map(int, cells)) for cells in together]
    return np.array(nodes, int).reshape(shape)


def along(program: Any, operation: str, nodes: np.ndarray, axes: Any = None) -> np.ndarray:
    """Reduce over ``axes``, by default all."""
    axes = list(range(nodes.ndim)) if axes is None else [a % nodes.ndim for a in np.ravel(axes)]
    kept = [size for axis, size in enumerate(nodes.shape) if axis not in axes]
    if not nodes.size:
        return np.full(kept, program.constant(_OF_NOTHING.get(operation, np.nan)))
    layers = list(np.moveaxis(nodes, axes, range(len(axes))).reshape(-1, *kept))
    # In pairs, so that no long chain of additions has to wait for itself.
    while len(layers) > 1:
        pairs = [each(program, operation, *pair) for pair in zip(layers[::2], layers[1::2])]  # noqa: B905
        layers = pairs + layers[2 * len(pairs) :]
    return np.asarray(layers[0])


def _dot(program: Any, op: Any, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if b.ndim == 1:
        return along(program, "Add", each(program, "Mul", a, b), -1)
    return along(program, "Add", each(program, "Mul", a[..., None], b), -2)


def _solve_triangular(program: Any, op: Any, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    x, order = b.copy(), list(range(len(a)))[:: 1 if op.lower else -1]
    for place, i in enumerate(order):
        done = order[:place]
        x[i] = each(program, "Sub", b[i], _dot(program, op, a[i, done], x[done]))
        if not op.unit_diagonal:
            x[i] = each(program, "TrueDiv", x[i], a[i, i])
    return x


def _cholesky(program: Any, op: Any, a: np.ndarray) -> np.ndarray:
    a, root = a if op.lower else a.T, np.full(a.shape, program.constant(0))
    for j in range(len(a)):
        rest = each(program, "Sub", a[j:, j], _dot(program, op, root[j:, :j], root[j, :j]))
        root[j, j] = program.apply("Sqrt", int(rest[0]))
        root[j + 1 :, j] = each(program, "TrueDiv", rest[1:], root[j, j])
    return root if op.lower else root.T


def _cumulative(program: Any, op: Any, nodes: np.ndarray) -> np.ndarray:
    layers = (nodes.ravel() if op.axis is None else np.moveaxis(nodes, op.axis, 0)).copy()
    for i in range(1, len(layers)):
        layers[i] = each(program, op.mode.title(), layers[i - 1], layers[i])
    return np.moveaxis(layers, 0, op.axis or 0)


def _log_softmax(program: Any, op: Any, nodes: np.ndarray) -> np.ndarray:
    def across(operation: str, x: np.ndarray) -> np.ndarray:
        found = along(program, operation, x, op.axis)
        return found if op.axis is None else np.expand_dims(found, op.axis)

    lowered = each(program, "Sub", nodes, across("Maximum", nodes))
    total = across("Add", each(program, "Exp", lowered))
    return each(program, "Sub", lowered, each(program, "Log", total))


RULES: dict[str, Callable[..., np.ndarray]] = {
    "Dot": _dot,
    "SolveTriangular": _solve_triangular,
    "Cholesky": _cholesky,
    "CumOp": _cumulative,
    "LogSoftmax": _log_softmax,
    "Softmax": lambda program, op, x: each(program, "Exp", _log_softmax(program, op, x)),
}
