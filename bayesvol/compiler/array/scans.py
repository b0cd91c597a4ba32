"""A ``pytensor.scan`` of a known length, as its steps one after another."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort

# Tracing takes about a second for ten thousand.
_MOST_OPERATIONS = 100_000


def can_unroll(op: Op, steps: Any) -> bool:
    """Not a loop that stops by itself, a gradient's loop, or a long one."""
    info = op.info
    is_plain = len(op.inner_outputs) == info.n_mit_sot + info.n_sit_sot + info.n_nit_sot
    size = len(list(toposort(op.inner_outputs)))
    return is_plain and not info.n_mit_mot and 0 < steps * size <= _MOST_OPERATIONS


def unrolled(
    op: Op,
    steps: int,
    inputs: Sequence[np.ndarray],
    step: Callable[[list[np.ndarray]], list[np.ndarray]],
) -> list[np.ndarray]:
    """The outputs, as nodes. ``step`` traces the inner graph once."""
    taps = [*op.info.mit_sot_in_slices, *op.info.sit_sot_in_slices]
    starts = [*op.outer_mitsot(inputs), *op.outer_sitsot(inputs)]
    paths = [list(start[: -min(lags)]) for start, lags in zip(starts, taps, strict=True)]
    paths += [[] for _ in range(op.info.n_nit_sot)]
    for i in range(steps):
        earlier = [path[lag] for path, lags in zip(paths, taps, strict=False) for lag in lags]
        today = [sequence[i] for sequence in op.outer_seqs(inputs)]
        results = step([*today, *earlier, *op.outer_non_seqs(inputs)])
        for path, result in zip(paths, results, strict=True):
            path.append(result)
    return [np.array(path, int) for path in paths]
