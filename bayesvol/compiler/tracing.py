"""From a PyTensor graph to a program's nodes: an array of them for each tensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.type import RandomType

from bayesvol.compiler.arrays import RULES, along, each
from bayesvol.compiler.operations import COMPOSED, PRIMITIVE
from bayesvol.compiler.widening import perform, perform_wide, wide_type
from bayesvol.errors import InputError

# Ops that only move their first input's elements, so they can run on node numbers.
_MOVES = {
    "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc", "DeepCopyOp", "DimShuffle",
    "DisconnectedGrad", "ExtractDiag", "Repeat", "Reshape", "ScalarFromTensor", "SpecifyShape",
    "Split", "Subtensor", "TensorFromScalar", "ViewOp", "ZeroGrad",
}  # fmt: skip
# Python is called for each element of a foreign Op's result, and each of its slopes.
_MOST_CALLS = 1000


class UntraceableError(InputError):
    """A graph that PyTensor can compute, and a program cannot."""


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
        inputs = [piece.reshape(shape) for piece, shape, _ in pieces]
        return float(np.ravel(perform_wide(self.apply, inputs)[self.output])[self.element])


class Tracer:
    """What depends on no node is computed at once, by PyTensor's own Python code.

    With ``reads_shared``, a shared variable counts as the constant that it holds now.
    """

    def __init__(self, program: Any, reads_shared: bool = False) -> None:
        self.program, self.reads_shared = program, reads_shared
        self._drawn: list[int] = []

    def nodes(self, outputs: Sequence[Variable], given: Mapping[Variable, Any]) -> list[np.ndarray]:
        values = {variable: _Traced(np.asarray(nodes, int)) for variable, nodes in given.items()}
        found = [self.lifted(value) for value in self._walk(outputs, values)]
        wanted = [int(number) for nodes in found for number in nodes.flat]
        if self._drawn and set(self._drawn).intersection(self.program.needed(wanted)):
            raise InputError(
                "The expression depends on a random variable that is not in the model. Give it a "
                "name there, as in pm.Normal('x'), in place of a .dist()."
            )
        return found

    def numbers(self, outputs: Sequence[Variable], given: Mapping[Variable, Any]) -> list[Any]:
        """The outputs' values at those ``given``."""
        found = zip(self._walk(outputs, dict(given)), outputs, strict=True)
        values = [self._settled(value, output) for value, output in found]
        if any(isinstance(value, _Traced) for value in values):
            raise UntraceableError("The expression is random, where a number is needed.")
        return [np.asarray(value) for value in values]

    def _walk(self, outputs: Sequence[Variable], values: dict[Variable, Any]) -> list[Any]:
        def look_up(variable: Variable) -> Any:
            if variable in values:
                return values[variable]
            if isinstance(variable, Constant):
                return variable.data
            if self.reads_shared and isinstance(variable, SharedVariable):
                return variable.get_value()
            raise InputError(
                f"The expression depends on {variable}, which is neither a parameter, the day's "
                "data nor a constant. Pass it as a number or as a column of the table."
            )

        for apply in toposort(outputs, blockers=list(values)):
            results = self._visit(apply, [look_up(variable) for variable in apply.inputs])
            for output, result in zip(apply.outputs, results, strict=True):
                values.setdefault(output, result)
        return [look_up(output) for output in outputs]

    def lifted(self, value: Any) -> np.ndarray:
        if isinstance(value, _Traced):
            return value.nodes
        numbers = [self.program.constant(x) for x in np.ravel(value).tolist()]
        return np.array(numbers, int).reshape(np.shape(value))

    def _settled(self, value: Any, variable: Variable) -> Any:
        """Constants as numbers again, so that what follows from them is computed only once."""
        if not isinstance(value, _Traced):
            return value
        if any(self.program.value(number) is None for number in value.nodes.flat):
            return value
        return self._example(value.nodes, variable)

    def _example(self, nodes: np.ndarray, variable: Variable) -> np.ndarray:
        numbers = [self.program.value(number) for number in nodes.flat]
        dtype = np.dtype(wide_type(variable).dtype)
        filled = [0.5 if number is None else number for number in numbers]
        return np.array(filled, float if dtype.kind == "f" else dtype).reshape(nodes.shape)

    def _visit(self, apply: Apply, inputs: list[Any]) -> list[Any]:
        op, kind = apply.op, type(apply.op).__name__
        if isinstance(op, OpFromGraph):
            return self._walk(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        inputs = [self._settled(x, v) for x, v in zip(inputs, apply.inputs, strict=True)]
        traced = [isinstance(value, _Traced) for value in inputs]
        if any(isinstance(variable.type, RandomType) for variable in apply.inputs):
            return self._draw(apply, inputs)
        if isinstance(op, Blockwise):
            return self._blocks(apply, inputs)
        if not any(traced):
            return perform_wide(apply, inputs)
        if kind in ("Shape", "Shape_i"):
            return perform(apply, [inputs[0].nodes])
        if kind in _MOVES and not any(traced[1:]):
            moved = perform(apply, [inputs[0].nodes, *inputs[1:]])
        elif "IncSubtensor" in kind and not any(traced[2:]):
            into, new = map(self.lifted, inputs[:2])
            moved = [self._inserted(apply, into, new, inputs[2:])]
        elif kind == "MakeVector":
            moved = [[self.lifted(value) for value in inputs]]
        elif kind == "Join":
            parts = zip(inputs, apply.inputs, strict=True)
            moved = perform(apply, [self.lifted(x) if v.ndim else x for x, v in parts])
        else:
            moved = self._compute(apply, [self.lifted(value) for value in inputs])
        return [_Traced(np.asarray(nodes, dtype=int)) for nodes in moved]

    def _draw(self, apply: Apply, inputs: list[Any]) -> list[Any]:
        """A density may ask for a random variable's shape, but never for its value."""
        pairs = zip(inputs, apply.inputs, strict=True)
        trial = [self._example(x.nodes, v) if isinstance(x, _Traced) else x for x, v in pairs]
        try:
            results = perform(apply, trial)
        except Exception as error:
            raise UntraceableError(f"The shape of {apply.op} cannot be worked out.") from error
        for place, output in enumerate(apply.outputs):
            if not isinstance(output.type, RandomType):
                self._drawn += (leaves := self.program.leaves(np.size(results[place])))
                results[place] = _Traced(np.array(leaves, int).reshape(np.shape(results[place])))
        return results

    def _blocks(self, apply: Apply, inputs: list[Any]) -> list[Any]:
        op, depth = apply.op, apply.op.batch_ndim(apply)
        core = op._create_dummy_core_node(apply.inputs)
        arrays = [self.lifted(value) for value in inputs]
        batch = np.broadcast_shapes(*(x.shape[:depth] for x in arrays))
        arrays = [np.broadcast_to(x, (*batch, *x.shape[depth:])) for x in arrays]
        blocks = [
            [*map(self.lifted, self._visit(core, [_Traced(np.asarray(x[at])) for x in arrays]))]
            for at in np.ndindex(batch)
        ]
        return [_Traced(np.reshape(x, (*batch, *x[0].shape))) for x in zip(*blocks, strict=True)]

    def _inserted(self, apply: Apply, into: np.ndarray, new: np.ndarray, where: list[Any]) -> Any:
        if apply.op.set_instead_of_inc:
            return perform(apply, [into.copy(), new, *where])[0]
        result = into.copy()
        for at in np.ndindex(new.shape):
            alone = np.zeros(new.shape)
            alone[at] = 1
            times = perform(apply, [np.zeros(into.shape), alone, *where])[0]
            added = each(self.program, "Mul", self.lifted(times[times > 0]), new[at])
            result[times > 0] = each(self.program, "Add", result[times > 0], added)
        return result

    def _compute(self, apply: Apply, inputs: list[np.ndarray]) -> list[Any]:
        op, program = apply.op, self.program
        if isinstance(op, CheckAndRaise):
            holds = program.apply("AND", *(int(condition) for condition in inputs[1:]))
            return [each(program, "Switch", holds, inputs[0], program.constant(-np.inf))]
        name = type(getattr(op, "scalar_op", op)).__name__
        if name in RULES:
            return [RULES[name](program, op, *inputs)]
        if name == "Cast":
            kind = np.dtype(apply.outputs[0].type.dtype).kind
            name = {"f": "Identity", "b": "Truth"}.get(kind, "Trunc")
        if name not in PRIMITIVE and name not in COMPOSED:
            return self._call_python(apply, inputs)
        if isinstance(op, CAReduce):
            return [along(program, name, inputs[0], op.axis)]
        if isinstance(op, Elemwise) or not np.ndim(inputs[0]):
            return [each(program, name, *inputs)]
        return self._call_python(apply, inputs)

    def _call_python(self, apply: Apply, inputs: list[np.ndarray]) -> list[Any]:
        flat = tuple(int(number) for nodes in inputs for number in nodes.flat)
        slow = UntraceableError(f"{apply.op} has no fast form here, on arrays of this size.")
        if len(flat) > _MOST_CALLS:
            raise slow
        pairs = zip(inputs, apply.inputs, strict=True)
        trial = [self._example(nodes, v).astype(v.type.dtype) for nodes, v in pairs]
        try:
            results = perform_wide(apply, trial)
        except np.linalg.LinAlgError as error:
            raise slow from error
        varying = sum(self.program.value(number) is None for number in flat)
        if sum(map(np.size, results)) * varying > _MOST_CALLS:
            raise slow
        shapes, outputs = tuple(nodes.shape for nodes in inputs), []
        for output, result in enumerate(results):
            calls = [Foreign(apply, shapes, output, i) for i in range(np.size(result))]
            nodes = [self.program.foreign(call, flat) for call in calls]
            outputs.append(np.reshape(nodes, np.shape(result)))
        return outputs
