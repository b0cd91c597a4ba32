"""Whether a filter forgets its start: the Lyapunov exponent of a recursion on the data.

A small change in the first state is carried from day to day by the step's Jacobian. The filter is
invertible if the change dies out, that is, if the mean of its daily log growth is negative
(Wintenberger, 2013).
"""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayesvol.compiler.recursion import Recursion, Tensor, double, scalars, slopes
from bayesvol.compiler.scalar.program import Program, bindings

CONDITION = "the filter forgets its start: the mean of log|d state[t] / d state[t-1]| < 0"
_TINY = 1e-300
# Of several separate loops, the one that fades must stay in sight, in case it grows later.
_LEAST_SHARE = 1e-30


def with_invertibility(recursion: Recursion) -> Recursion:
    """The recursion with its ``growth``, unless the data have no say in whether it forgets."""
    # Noise of its own makes a state forget its start, whatever the data. So do lags that end.
    if not (state := recursion.state) or any(recursion.noise_sds) or recursion.lag:
        return recursion
    jacobian = [slopes(following, state) for following in recursion.next_state]
    loop = _varying_loop(recursion, jacobian)
    if not loop:
        return recursion
    tangent = scalars(["tangent"] * len(loop) if len(loop) > 1 else [])
    moved = [
        pt.add(*(jacobian[i][j] * v for j, v in zip(loop, tangent or [1.0], strict=True)))
        for i in loop
    ]
    size = pt.add(_TINY, *map(abs, moved))
    # With its sign settled, the tangent forgets its own start too.
    scale = pt.switch(moved[0] < 0, -1.0, 1.0) / size
    following = [x * scale for x in moved[: len(tangent)]]
    if recursion.watched > 1:
        following = [x + _LEAST_SHARE for x in following]
    growth = Recursion(
        recursion.parameters,
        [*state, *tangent],
        recursion.row,
        [*recursion.first_state, *(double(1 / len(loop)) for _ in tangent)],
        [*recursion.next_state, *following],
        {"growth": pt.log(size)},
        ("growth",),
    )
    return replace(recursion, growth=growth)


def _varying_loop(recursion: Recursion, jacobian: list[list[Tensor]]) -> list[int]:
    """The components that feed back on a watched one, if their Jacobian changes by the day.

    Others, such as a count of the days, may remember their start and do no harm.
    """
    program, size = Program(), len(recursion.state)
    daily = [*recursion.state, *recursion.row]
    leaves = program.leaves(len(daily))
    given = bindings(
        (daily, leaves), (recursion.parameters, program.leaves(len(recursion.parameters)))
    )
    nodes = np.array([program.trace(row, given) for row in jacobian])
    moves = nodes != program.constant(0)
    reaches = np.linalg.matrix_power(moves + np.eye(size), size) > 0
    loop = np.flatnonzero((reaches & reaches.T)[: recursion.watched].any(axis=0))
    entries = nodes[np.ix_(loop, loop)].ravel().tolist()
    return loop.tolist() if program.dependants(leaves, entries).intersection(entries) else []
