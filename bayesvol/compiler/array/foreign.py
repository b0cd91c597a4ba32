"""What has no machine code, as nodes that call PyTensor in Python.

A foreign node's first argument says whether to make the call. If not, its value is NaN.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.array.operations import each
from bayesvol.compiler.array.reference import Reference
from bayesvol.compiler.nodes import Nodes

# A gradient runs the graph twice for each varying input, and asks for every result's slope in it.
_MOST_INPUTS, _MOST_SLOPES = 100, 1000


class _Graph:
    """A graph as a function of the elements of its blanks that are no constants."""

    def __init__(self, graph: Variable, constants: Mapping[Variable, np.ndarray], varying: Any):
        self.graph, self._constants, self._varying = graph, constants, varying
        # Each element of the result, and each of their slopes, asks at the same points.
        self.at = lru_cache(maxsize=8 * _MOST_INPUTS)(self._at)

    @cached_property
    def _function(self) -> Reference:
        is_long = any(variable.owner for variable in self.graph.owner.inputs)
        return Reference(list(self._constants), [self.graph], stable=is_long)

    def _at(self, packed: bytes) -> np.ndarray | None:
        given, inputs = np.frombuffer(packed), []
        for constants, places in zip(self._constants.values(), self._varying, strict=True):
            inputs.append(np.where(places < 0, constants, given[places]))
        try:
            return self._function(*inputs)[0].ravel()
        except Exception as error:
            # Such a point had no value before the Op was reached.
            if not np.isfinite(given).all():
                return None
            error.add_note(f"bayesvol evaluated {self.graph.owner.op} at {given.tolist()}.")
            raise


@dataclass(frozen=True, eq=False)
class Element:
    """One element of a graph's result. It has a slope only in the ``smooth`` arguments."""

    graph: _Graph
    place: int
    smooth: tuple[bool, ...]

    def __call__(self, given: np.ndarray) -> float:
        found = self.graph.at(given.tobytes())
        return np.nan if found is None else float(found[self.place])


@dataclass(frozen=True, eq=False)
class Difference:
    """A slope by a central difference, or by a one-sided one at the edge of the Op's domain."""

    call: Callable[[np.ndarray], float]
    place: int

    def __call__(self, given: np.ndarray) -> float:
        if not math.isfinite(step := 6e-6 * max(abs(float(given[self.place])), 1e-3)):
            return np.nan
        ahead, behind = self._beside(given, step), self._beside(given, -step)
        if not math.isfinite(ahead):
            return (self.call(given) - behind) / step
        if not math.isfinite(behind):
            return (ahead - self.call(given)) / step
        return (ahead - behind) / (2 * step)

    def _beside(self, given: np.ndarray, move: float) -> float:
        moved = given.copy()
        moved[self.place] += move
        try:
            return self.call(moved)
        except Exception:
            # Only the difference came here. An error at the point itself is raised from there.
            return np.nan


def _is_float(variable: Variable) -> bool:
    return variable.type.dtype.startswith("float")


def called(
    program: Nodes, graph: Variable, shape: Sequence[int], blanks: Mapping[Variable, np.ndarray]
) -> np.ndarray | None:
    """The nodes of a graph of some ``blanks``; None if they would be too slow."""
    used = set(ancestors([graph]))
    blanks = {blank: nodes for blank, nodes in blanks.items() if blank in used}
    smooth = {
        int(number): _is_float(blank) and _is_float(graph)
        for blank, nodes in sorted(blanks.items(), key=lambda pair: _is_float(pair[0]))
        for number in nodes.flat
        if program.value(number) is None
    }
    size = int(np.prod(shape))
    if sum(smooth.values()) > _MOST_INPUTS or size * max(sum(smooth.values()), 1) > _MOST_SLOPES:
        return None
    order = {number: place for place, number in enumerate(smooth)}
    constant = np.vectorize(lambda number: program.value(number) or 0.0, otypes=[float])
    place = np.vectorize(lambda number: order.get(number, -1), otypes=[int])
    whole = _Graph(
        graph, {b: constant(nodes) for b, nodes in blanks.items()}, [*map(place, blanks.values())]
    )
    arguments = (program.constant(1), *(smooth or [program.constant(0)]))
    calls = [Element(whole, i, tuple(smooth.values())) for i in range(size)]
    return np.array([program.foreign(call, arguments) for call in calls], int).reshape(shape)


def called_on_each(
    program: Nodes, graph: Variable, blanks: Mapping[Variable, np.ndarray]
) -> np.ndarray | None:
    """As `called`, for a graph of scalars that applies to every element of the arrays."""
    arrays = np.broadcast_arrays(*blanks.values())
    if arrays[0].size > _MOST_INPUTS:
        return None
    places = [np.array(place) for place in range(len(blanks))]
    whole = _Graph(graph, dict.fromkeys(blanks, np.array(0.0)), places)
    call = Element(whole, 0, tuple(_is_float(blank) and _is_float(graph) for blank in blanks))
    together = zip(*(array.ravel().tolist() for array in arrays), strict=True)
    nodes = [program.foreign(call, (program.constant(1), *cells)) for cells in together]
    return np.array(nodes, int).reshape(arrays[0].shape)


def _fail(kind: type[Exception], message: str, _: np.ndarray) -> float:
    raise kind(message)


def required(
    program: Nodes, holds: int, nodes: np.ndarray, kind: type[Exception], message: str
) -> np.ndarray:
    """The nodes, and an error wherever they are computed without ``holds``."""
    failure = program.foreign(partial(_fail, kind, message), (program.apply("Invert", holds),))
    return each(program, "Switch", holds, nodes, failure)


def only_if(program: Nodes, condition: int, nodes: np.ndarray) -> np.ndarray:
    """The same values where ``condition`` holds. Elsewhere Python is not called for them."""
    renamed: dict[int, int] = {}
    for number in program.needed(nodes.ravel().tolist(), set(program.needed([condition]))):
        operation, arguments, call = program.nodes[number]
        moved = [renamed.get(argument, argument) for argument in arguments]
        if operation == "foreign":
            asked = program.apply("AND", condition, moved[0])
            renamed[number] = program.foreign(call, (asked, *moved[1:]))
        elif moved != list(arguments):
            renamed[number] = program.apply(operation, *moved)
    return np.array([renamed.get(n, n) for n in nodes.ravel().tolist()], int).reshape(nodes.shape)
