"""Solutions, inverses and determinants, as a program's operations on a matrix's elements.

Each rule takes the program, PyTensor's Op, and its inputs as arrays of node numbers. One that
gives None leaves the Op to Python.
"""

from collections.abc import Callable

import numpy as np
from pytensor.graph.op import Op

from bayesvol.compiler.array.operations import along, dot, each
from bayesvol.compiler.nodes import Nodes

# An elimination has about this number cubed of operations.
_MOST_ROWS = 30


def _substituted(
    program: Nodes, a: np.ndarray, b: np.ndarray, lower: bool, unit_diagonal: bool = False
) -> np.ndarray:
    x, order = b.copy(), list(range(len(a)))[:: 1 if lower else -1]
    for place, i in enumerate(order):
        done = order[:place]
        x[i] = each(program, "Sub", b[i], dot(program, a[i, done], x[done]))
        if not unit_diagonal:
            x[i] = each(program, "TrueDiv", x[i], a[i, i])
    return x


def _lower_root(program: Nodes, a: np.ndarray) -> np.ndarray:
    root = np.full(a.shape, program.constant(0))
    for j in range(len(a)):
        rest = each(program, "Sub", a[j:, j], dot(program, root[j:, :j], root[j, :j]))
        root[j, j] = program.apply("Sqrt", int(rest[0]))
        root[j + 1 :, j] = each(program, "TrueDiv", rest[1:], root[j, j])
    return root


def _cholesky(program: Nodes, op: Op, a: np.ndarray) -> np.ndarray:
    """As in PyTensor, all of it is NaN unless the matrix is positive definite."""
    root = _lower_root(program, a if op.lower else a.T)
    is_positive = program.apply("GT", int(root[-1, -1]), program.constant(0))
    root = each(program, "Switch", is_positive, root, program.constant(np.nan))
    return root if op.lower else root.T


def _by_root(program: Nodes, root: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _substituted(program, root.T, _substituted(program, root, b, True), False)


def _eliminated(program: Nodes, rows: np.ndarray) -> tuple[np.ndarray, int]:
    """Gaussian elimination with partial pivoting, and the sign of its permutation."""
    rows, sign = rows.copy(), program.constant(1)
    for j in range(len(rows)):
        for i in range(j + 1, len(rows)):
            swap = program.apply("GT", *each(program, "Abs", rows[[i, j], j]).tolist())
            rows[[j, i], j:] = each(program, "Switch", swap, rows[[i, j], j:], rows[[j, i], j:])
            sign = program.apply("Switch", swap, program.apply("Neg", sign), sign)
        # A pivot of zero has zeros below it, and the determinant is then zero and not NaN.
        pivot = program.apply("Switch", int(rows[j, j]), int(rows[j, j]), program.constant(1))
        factors = each(program, "TrueDiv", rows[j + 1 :, j, None], pivot)
        taken = each(program, "Mul", factors, rows[j, j + 1 :])
        rows[j + 1 :, j + 1 :] = each(program, "Sub", rows[j + 1 :, j + 1 :], taken)
    return rows, sign


def _solution(program: Nodes, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    if len(a) > _MOST_ROWS:
        return None
    rows, _ = _eliminated(program, np.column_stack([a, b]))
    return _substituted(program, rows[:, : len(a)], rows[:, len(a) :], False).reshape(b.shape)


def _solve(program: Nodes, op: Op, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    return _solution(program, a, b) if op.assume_a == "gen" else None


def _inverse(program: Nodes, op: Op, a: np.ndarray) -> np.ndarray | None:
    identity = np.where(np.eye(len(a)), program.constant(1), program.constant(0))
    return _solution(program, a, identity)


def _determinant(program: Nodes, op: Op, a: np.ndarray) -> np.ndarray | None:
    if len(a) > _MOST_ROWS:
        return None
    rows, sign = _eliminated(program, a)
    return along(program, "Mul", np.append(np.diag(rows), sign))


RULES: dict[str, Callable[..., np.ndarray | None]] = {
    "Cholesky": _cholesky,
    "CholeskySolve": lambda p, op, root, b: _by_root(p, root if op.lower else root.T, b),
    "Det": _determinant,
    "MatrixInverse": _inverse,
    "Solve": _solve,
    "SolveTriangular": lambda p, op, a, b: _substituted(p, a, b, op.lower, op.unit_diagonal),
}
