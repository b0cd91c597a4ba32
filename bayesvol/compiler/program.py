"""Straight-line scalar programs, traced from PyTensor graphs."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayesvol.compiler.operations import COMPOSED, PRIMITIVE, REPEATED
from bayesvol.errors import InputError

# Ops that only move their first input's elements, so they can run on node numbers.
_MOVES = {
    "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc", "DeepCopyOp", "DimShuffle",
    "DisconnectedGrad", "Reshape", "ScalarFromTensor", "SpecifyShape", "Split", "Subtensor",
    "TensorFromScalar", "ViewOp", "ZeroGrad",
}  # fmt: skip


class Node(NamedTuple):
    """One operation on earlier nodes; ``detail`` tells leaves and constants apart."""

    operation: str
    arguments: tuple[int, ...] = ()
    detail: Any = None


@dataclass(frozen=True)
class _Traced:
    nodes: np.ndarray


@dataclass(frozen=True, eq=False)
class Foreign:
    """One element of an Op that has no machine code here, computed by calling Python."""

    apply: Apply
    shapes: tuple[tuple[int, ...], ...]
    output: int
    element: int

    def __call__(self, flat: np.ndarray) -> float:
        ends = np.cumsum([int(np.prod(shape)) for shape in self.shapes])
        pieces = zip(np.split(flat, ends[:-1]), self.shapes, self.apply.inputs, strict=True)
        inputs = [piece.reshape(shape).astype(v.type.dtype) for piece, shape, v in pieces]
        return float(np.ravel(_perform(self.apply, inputs)[self.output])[self.element])


def _perform(apply: Apply, inputs: Sequence[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in apply.outputs]
    if isinstance(apply.op, Elemwise) and apply.outputs[0].type.dtype.startswith("float"):
        # On small integers NumPy gives a reciprocal of 0 and a root in half precision.
        inputs = [np.asarray(x, float) if np.asarray(x).dtype.kind in "iub" else x for x in inputs]
    with np.errstate(all="ignore"):
        apply.op.perform(apply, list(inputs), storage)
    return [cell[0] for cell in storage]


class Program:
    """Operations on doubles, numbered in order, each distinct one stored once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}

    def _store(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def leaves(self, count: int) -> list[int]:
        return [self._store(Node("leaf", (), len(self.nodes))) for _ in range(count)]

    def constant(self, value: float) -> int:
        return self._store(Node("constant", (), float(value)))

    def _value(self, number: int) -> float | None:
        node = self.nodes[number]
        return node.detail if node.operation == "constant" else None

    def apply(self, operation: str, *arguments: int) -> int:
        """Add an operation, dropping the zeros and ones that gradients are full of."""
        if operation in COMPOSED:
            return COMPOSED[operation](self, *arguments)
        if operation in REPEATED and len(arguments) != 2:
            return reduce(lambda a, b: self.apply(operation, a, b), arguments)
        values = [self._value(argument) for argument in arguments]
        if operation == "Mul" and 0.0 in values:
            return self.constant(0.0)
        if operation in ("TrueDiv", "Neg") and values[0] == 0.0:
            return arguments[0]
        if operation == "Switch" and arguments[1] == arguments[2]:
            return arguments[1]
        neutral = {"Add": 0.0, "Mul": 1.0}.get(operation)
        if neutral is not None and neutral in values:
            return arguments[1 - values.index(neutral)]
        if operation == "Pow" and values[1] in (1.0, 2.0):
            return arguments[0] if values[1] == 1.0 else self.apply("Sqr", arguments[0])
        if operation == "Switch" and values[0] is not None:
            return arguments[1 if values[0] else 2]
        if operation == "Log" and self.nodes[arguments[0]].operation == "Exp":
            return self.nodes[arguments[0]].arguments[0]
        return self._store(Node(operation, arguments))

    def needed(self, outputs: Iterable[int], known: Container[int] = ()) -> list[int]:
        """The nodes to compute, in order, to get from ``known`` to ``outputs``."""
        found: set[int] = set()
        waiting = list(outputs)
        while waiting:
            number = waiting.pop()
            if number not in found and number not in known:
                found.add(number)
                waiting.extend(self.nodes[number].arguments)
        return sorted(found)

    def dependants(self, sources: Iterable[int], outputs: Iterable[int]) -> set[int]:
        """``sources``, and the nodes on their way to ``outputs``."""
        found = set(sources)
        for number in self.needed(outputs):
            if found.intersection(self.nodes[number].arguments):
                found.add(number)
        return found

    def trace(self, outputs: Sequence[Variable], given: Mapping[Variable, int]) -> list[int]:
        """Add the graph from the scalars ``given`` to the scalars ``outputs``."""
        values = {variable: _Traced(np.array(number)) for variable, number in given.items()}
        return [int(self._lift(value)) for value in self._walk(outputs, values)]

    def _walk(self, outputs: Sequence[Variable], values: dict[Variable, Any]) -> list[Any]:
        def look_up(variable: Variable) -> Any:
            if variable in values:
                return values[variable]
            if isinstance(variable, Constant):
                return variable.data
            raise InputError(
                f"The expression depends on {variable}, which is neither a parameter, the day's "
                "data nor a constant. Pass it as a number or as a column of the table."
            )

        for apply in toposort(outputs, blockers=list(values)):
            results = self._visit(apply, [look_up(variable) for variable in apply.inputs])
            values.update(zip(apply.outputs, results, strict=True))
        return [look_up(output) for output in outputs]

    def _lift(self, value: Any) -> np.ndarray:
        if isinstance(value, _Traced):
            return value.nodes
        return np.vectorize(self.constant, otypes=[int])(value)

    def _settled(self, value: Any, variable: Variable) -> Any:
        """Constants as numbers again, so that what follows from them is computed only once."""
        if not isinstance(value, _Traced):
            return value
        numbers = [self._value(number) for number in value.nodes.flat]
        if None in numbers:
            return value
        dtype = np.dtype(variable.type.dtype)
        return np.array(numbers, float if dtype.kind == "f" else dtype).reshape(value.nodes.shape)

    def _visit(self, apply: Apply, inputs: list[Any]) -> list[Any]:
        op, kind = apply.op, type(apply.op).__name__
        if isinstance(op, OpFromGraph):
            return self._walk(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        inputs = [self._settled(x, v) for x, v in zip(inputs, apply.inputs, strict=True)]
        traced = [isinstance(value, _Traced) for value in inputs]
        if not any(traced):
            return _perform(apply, inputs)
        if kind in ("Shape", "Shape_i"):
            return _perform(apply, [inputs[0].nodes])
        if kind in _MOVES and not any(traced[1:]):
            moved = _perform(apply, [inputs[0].nodes, *inputs[1:]])
        elif kind == "MakeVector":
            moved = [[self._lift(value) for value in inputs]]
        elif kind == "Join":
            parts = zip(inputs, apply.inputs, strict=True)
            moved = _perform(apply, [self._lift(x) if v.ndim else x for x, v in parts])
        else:
            moved = self._compute(apply, [self._lift(value) for value in inputs])
        return [_Traced(np.asarray(nodes, dtype=int)) for nodes in moved]

    def _compute(self, apply: Apply, inputs: list[np.ndarray]) -> list[Any]:
        op = apply.op
        if isinstance(op, CheckAndRaise):
            holds = self.apply("AND", *(int(condition) for condition in inputs[1:]))
            return [self._map("Switch", np.array(holds), inputs[0], self._lift(-np.inf))]
        name = type(getattr(op, "scalar_op", op)).__name__
        if name == "Cast":
            kind = np.dtype(apply.outputs[0].type.dtype).kind
            name = {"f": "Identity", "b": "Truth"}.get(kind, "Trunc")
        if name not in PRIMITIVE and name not in COMPOSED:
            return self._call_python(apply, inputs)
        if isinstance(op, CAReduce):
            combine = np.frompyfunc(lambda a, b: self.apply(name, a, b), 2, 1)
            nodes = inputs[0].astype(object)
            for axis in sorted(range(nodes.ndim) if op.axis is None else op.axis, reverse=True):
                nodes = np.asarray(combine.reduce(nodes, axis=axis), dtype=object)
            return [nodes]
        if isinstance(op, Elemwise) or not np.ndim(inputs[0]):
            return [self._map(name, *inputs)]
        return self._call_python(apply, inputs)

    def _map(self, operation: str, *inputs: np.ndarray) -> np.ndarray:
        shape = reduce(np.broadcast_shapes, (np.shape(each) for each in inputs))
        together = zip(*(np.broadcast_to(each, shape).flat for each in inputs), strict=True)
        return np.reshape([self.apply(operation, *map(int, each)) for each in together], shape)

    def _call_python(self, apply: Apply, inputs: list[np.ndarray]) -> list[Any]:
        def example(number: int) -> float:
            value = self._value(number)
            return 0.5 if value is None else value

        trial = [
            np.vectorize(example, otypes=[float])(nodes).astype(variable.type.dtype)
            for nodes, variable in zip(inputs, apply.inputs, strict=True)
        ]
        shapes = tuple(nodes.shape for nodes in inputs)
        flat = tuple(int(number) for nodes in inputs for number in nodes.flat)
        outputs = []
        for output, result in enumerate(_perform(apply, trial)):
            calls = [Foreign(apply, shapes, output, i) for i in range(np.size(result))]
            nodes = [self._store(Node("foreign", flat, call)) for call in calls]
            outputs.append(np.reshape(nodes, np.shape(result)))
        return outputs


def bindings(*pairs: tuple[Sequence[Variable], Sequence[int]]) -> dict[Variable, int]:
    return {v: n for variables, nodes in pairs for v, n in zip(variables, nodes, strict=True)}


def fold(variable: Variable) -> np.ndarray:
    """The value of a graph of constants, without compiling it."""
    return np.asarray(Program()._walk([variable], {})[0])
