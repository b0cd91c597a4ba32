"""A recursion's outputs day by day, for many draws of the parameters."""

from collections.abc import Sequence

import numpy as np

from bayesvol.compiler.recursion import Recursion, TracedDay
from bayesvol.compiler.scalar.maps import Map, contiguous
from bayesvol.compiler.scalar.values import arguments
from bayesvol.compiler.scalar.writer import Writer


class Outputs:
    """The named outputs of a recursion, for many draws of the parameters at once.

    With no names it gives ``total``, each draw's log-likelihood.
    """

    def __init__(self, recursion: Recursion, names: Sequence[str]) -> None:
        self.recursion, self.names = recursion, tuple(names)
        self.first_state = Map.of(recursion.parameters, recursion.first_state)
        writer = Writer("ipppppiii")
        parameters, states, rows, outputs, totals, draws, days, stride = arguments(writer)
        width, size = len(recursion.parameters), len(recursion.state)
        with draws.times() as draw:
            values = writer.read(parameters + draw * width, width)
            traced = TracedDay(writer.program, recursion, values)
            wanted, term = traced.outputs(names), traced.loglik
            writer.hoist([term, *traced.next_state, *wanted])
            kept, own_rows = states + draw * size, rows + draw * stride
            state = writer.variable(writer.read(kept, size))
            total = writer.variable([writer.program.constant(0)])
            target = outputs + draw * days * len(names)
            with days.times() as day:
                writer.bind(traced.state, state)
                writer.bind(traced.row, own_rows + day * len(traced.row))
                # The next day waits for this chain alone, so it goes first.
                writer.write(state, traced.next_state)
                writer.add_to(total, [term])
                writer.write(target + day * len(names), wanted)
            if not names:
                writer.write(totals + draw, writer.read(total, 1))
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
        named = {name: outputs[..., i] for i, name in enumerate(self.names)}
        return named or {"total": totals}, state
