"""A recursion as machine-code loops: forward for values, backward for the gradient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.operations import COSTLY
from bayesvol.models.native.writer import Writer
from bayesvol.models.recursion import Recursion, Tensor


def bindings(*pairs: tuple[Sequence[Tensor], Sequence[int]]) -> dict[Tensor, int]:
    return {v: n for variables, nodes in pairs for v, n in zip(variables, nodes, strict=True)}


class DayWriter:
    """A recursion's loops, written into a function whose parameters are already known."""

    def __init__(self, writer: Writer, recursion: Recursion, parameters: Sequence[int]) -> None:
        self.writer, self.recursion, program = writer, recursion, writer.program
        self.state = program.leaves(len(recursion.state))
        self.row = program.leaves(len(recursion.row))
        self.given = bindings(
            (recursion.parameters, parameters),
            (recursion.state, self.state),
            (recursion.row, self.row),
        )
        self.first_state = self.trace(recursion.first_state)
        self.next_state = self.trace(recursion.next_state)

    def trace(self, outputs: Sequence[Tensor]) -> list[int]:
        return self.writer.program.trace(outputs, self.given)

    def outputs(self, names: Sequence[str]) -> list[int]:
        return self.trace([self.recursion.outputs[name] for name in names])

    def forward(
        self, rows: Any, days: Any, state: Any, stores: Sequence[tuple[Any, Sequence[int]]]
    ) -> int:
        """Run the days, writing a row of nodes a day to each store; return the terms' sum."""
        writer, program = self.writer, self.writer.program
        term = program.apply("Add", program.constant(0), *self.outputs(self.recursion.terms))
        writer.hoist([term, *self.next_state, *(node for _, nodes in stores for node in nodes)])
        total = writer.variable([program.constant(0)])
        with writer.loop(days) as day:
            writer.bind(self.state, state)
            writer.bind(self.row, writer.at(rows, day, len(self.row)))
            # The next day waits for this chain alone, so it goes first.
            writer.write(state, self.next_state)
            writer.add_to(total, [term])
            for pointer, nodes in stores:
                writer.write(writer.at(pointer, day, len(nodes)), nodes)
        return writer.read(total, 1)[0]

    def with_gradient(
        self, rows: Any, days: Any, weights: tuple[Any, Any] | None = None, terms: Any = None
    ) -> tuple[int, list[int]]:
        """The terms' sum and its gradient in the parameters, by the adjoint.

        ``weights``, a pointer and its stride a day, weight the terms in the gradient.
        ``terms`` is where to store them.
        """
        writer, program, adjoint = self.writer, self.writer.program, self.recursion.adjoint
        term_nodes = self.outputs(self.recursion.terms)
        count, size = len(term_nodes), len(self.state)
        term_weights = program.leaves(count) if weights else [program.constant(1)] * count
        carried = program.leaves(size)
        self.given |= bindings(
            (adjoint.stand_ins, self.trace(adjoint.shared)),
            (adjoint.weights, [*term_weights, *carried]),
        )
        gradient = self.trace(adjoint.gradient)
        writer.hoist([*term_nodes, *self.next_state, *gradient])
        taped = self._worth_taping([*term_nodes, *self.next_state], gradient)
        sums = writer.variable([program.constant(0)] * len(gradient))
        with writer.heap(days, len(taped)) as tape:
            stores = [(tape, taped)] if terms is None else [(tape, taped), (terms, term_nodes)]
            total = self.forward(rows, days, writer.variable(self.first_state), stores)
            with writer.loop(days, backward=True) as day:
                writer.bind(taped, writer.at(tape, day, len(taped)))
                writer.bind(self.row, writer.at(rows, day, len(self.row)))
                writer.bind(carried, sums)
                if weights:
                    writer.bind(term_weights, writer.at(weights[0], day, weights[1]))
                writer.write(sums, gradient[:size])
                writer.add_to(writer.at(sums, size), gradient[size:])
        self.given |= bindings((adjoint.outer_weights, writer.read(sums, len(gradient))))
        return total, self.trace(adjoint.outer_gradient)

    def _worth_taping(self, forward: list[int], backward: list[int]) -> list[int]:
        program, known = self.writer.program, self.writer.values
        daily = program.needed(forward, known)
        kept = {n for n in daily if program.nodes[n].operation in COSTLY} | set(self.state)
        steps = program.needed(backward, kept | set(known))
        return sorted(kept & {*backward, *(a for n in steps for a in program.nodes[n].arguments)})


def weighted_kernel(recursion: Recursion) -> Kernel:
    """``(parameters, rows, days, weights, weight stride, terms out, gradient out)``."""
    writer = Writer("ippipipp")
    parameters, rows, days, weights, stride, terms, gradient = writer.arguments
    loops = DayWriter(writer, recursion, writer.read(parameters, len(recursion.parameters)))
    writer.write(gradient, loops.with_gradient(rows, days, (weights, stride), terms)[1])
    return writer.finish()


@dataclass(frozen=True)
class Map:
    """Scalar expressions, evaluated for each row of a matrix of their inputs."""

    kernel: Kernel
    widths: tuple[int, int]

    @classmethod
    def of(cls, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> "Map":
        writer = Writer("ippi")
        source, target, count = writer.arguments
        with writer.loop(count) as i:
            nodes = writer.read(writer.at(source, i, len(inputs)), len(inputs))
            results = writer.program.trace(outputs, bindings((inputs, nodes)))
            writer.write(writer.at(target, i, len(outputs)), results)
        return cls(writer.finish(), (len(inputs), len(outputs)))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        inputs = contiguous(inputs, self.widths[0])
        outputs = np.empty((*inputs.shape[:-1], self.widths[1]))
        self.kernel.call(inputs.ctypes.data, outputs.ctypes.data, int(np.prod(inputs.shape[:-1])))
        return outputs


def contiguous(array: Any, width: int) -> np.ndarray:
    """An array that is safe to hand to a kernel that reads rows of ``width`` doubles."""
    array = np.ascontiguousarray(array, dtype=float)
    if array.shape[-1] != width:
        raise ValueError(f"Expected rows of {width} values, not {array.shape[-1]}.")
    return array


class Filter:
    """The named outputs of a recursion, for many draws of the parameters at once.

    With no names it gives ``total``, each draw's log-likelihood.
    """

    def __init__(self, recursion: Recursion, names: Sequence[str]) -> None:
        self.recursion, self.names = recursion, tuple(names)
        self.first_state = Map.of(recursion.parameters, recursion.first_state)
        writer = Writer("ipppppiii")
        parameters, states, rows, outputs, totals, draws, days, stride = writer.arguments
        width, size = len(recursion.parameters), len(recursion.state)
        with writer.loop(draws) as draw:
            loops = DayWriter(
                writer, recursion, writer.read(writer.at(parameters, draw, width), width)
            )
            kept = writer.at(states, draw, size)
            state = writer.variable(writer.read(kept, size))
            target = writer.at(outputs, writer.builder.mul(draw, days), len(names))
            stores = [(target, loops.outputs(names))]
            total = loops.forward(writer.at(rows, draw, stride), days, state, stores)
            if not names:
                writer.write(writer.at(totals, draw), [total])
            writer.write(kept, writer.read(state, size))
        self._kernel = writer.finish()

    def __call__(
        self, parameters: np.ndarray, rows: np.ndarray, state: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Outputs as (draws, days), and the state after the last day.

        ``rows`` is (days, columns), or (draws, days, columns) to give each draw its own.
        """
        parameters = contiguous(parameters, len(self.recursion.parameters))
        rows = contiguous(rows, len(self.recursion.row))
        draws, days = len(parameters), rows.shape[-2]
        state = self.first_state(parameters) if state is None else np.array(state, dtype=float)
        state = contiguous(state, len(self.recursion.state))
        if len(state) != draws or (rows.ndim == 3 and len(rows) != draws):
            raise ValueError("The parameters, the state and the rows differ in their draws.")
        outputs, totals = np.empty((draws, days, len(self.names))), np.empty(draws)
        stride = rows[0].size if rows.ndim == 3 else 0
        pointers = (array.ctypes.data for array in (parameters, state, rows, outputs, totals))
        self._kernel.call(*pointers, draws, days, stride)
        return {name: outputs[..., i] for i, name in enumerate(self.names)} or {
            "total": totals
        }, state
