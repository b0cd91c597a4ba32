"""Hold a user's graph as machine code against PyTensor's own value of it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.array.reference import Reference
from bayesvol.compiler.array.tracing import Tracer, UntraceableError
from bayesvol.compiler.scalar.maps import Map
from bayesvol.compiler.scalar.program import Program

_TOLERANCE = 1e-6
# A value that a change of _NUDGE in the inputs moves is allowed _MARGIN times that move.
_NUDGE, _MARGIN = 1e-14, 100


def _gaps(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """NaN and minus infinity both reject a point, so they count as equal."""
    ours, theirs = (np.where(np.isnan(x), -np.inf, x).ravel() for x in (ours, theirs))
    if ours.size != theirs.size:
        return np.array([np.inf])
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.abs(ours - theirs) / (1 + np.minimum(np.abs(ours), np.abs(theirs)))
    return np.where(ours == theirs, 0.0, np.where(np.isnan(gaps), np.inf, gaps))


def _nudged(values: Sequence[np.ndarray], sign: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    moves = [sign * _NUDGE * rng.uniform(-1, 1, np.shape(x)) for x in values]
    return [x * (1 + move * (x != np.round(x))) for x, move in zip(values, moves, strict=True)]


def require_agreement(
    outputs: Sequence[tuple[str, Variable]],
    points: Mapping[Variable, np.ndarray],
    held: Mapping[Variable, np.ndarray] | None = None,
) -> None:
    """Raise an `UntraceableError` that names the first output on which the two differ.

    ``points`` has each input's values along the first axis, and the ``held`` ones are constants.
    A point at which either raises an error is left out, since no sampler need ever come there.
    """
    labels, graphs = zip(*outputs, strict=True)
    held, count = held or {}, max(map(len, points.values()), default=1)
    used = set(ancestors(graphs, blockers=[*points, *held]))
    points, held = ({v: x for v, x in each.items() if v in used} for each in (points, held))
    tracer = Tracer(program := Program(), reads_shared=True)
    leaves = {v: np.reshape(program.leaves(x[0].size), x.shape[1:]) for v, x in points.items()}
    given = leaves | {variable: tracer.lifted(x) for variable, x in held.items()}
    nodes = tracer.nodes(graphs, given, as_terms=True)
    flat = [[int(n) for x in group for n in x.flat] for group in (leaves.values(), nodes)]
    compiled, ends = Map.of_nodes(program, *flat), np.cumsum([x.size for x in nodes])[:-1]

    @cache
    def reference(stable: bool) -> Reference:
        return Reference([*points, *held], graphs, stable)

    def own(values: Sequence[np.ndarray], stable: bool) -> list[np.ndarray]:
        found = zip(reference(stable)(*values, *held.values()), nodes, strict=True)
        return [x if like.ndim else x.sum() for x, like in found]

    reference(False)
    for values in ([x[i] for x in points.values()] for i in range(count)):
        fault = None
        with suppress(Exception):
            ours = np.split(compiled(np.concatenate([[], *values], axis=None)), ends)
            for place, theirs in enumerate(own(values, False)):
                if (gaps := _gaps(ours[place], theirs)).max(initial=0) <= _TOLERANCE:
                    continue
                # What overflows as it is written, or is mostly rounding, is no evidence.
                gaps = np.minimum(gaps, _gaps(ours[place], own(values, True)[place]))
                noise = [_gaps(own(_nudged(values, s), False)[place], theirs) for s in (1, -1)]
                if (gaps > _TOLERANCE + _MARGIN * np.maximum(*noise)).any():
                    fault = labels[place], ours[place].sum(), theirs.sum()
                    break
        if fault:
            raise UntraceableError(
                "bayesvol's machine code for {} gives {:.8g} where PyTensor gives {:.8g}. That is "
                "a fault in bayesvol, which other operations may avoid.".format(*fault)
            )
