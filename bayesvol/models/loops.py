"""A recursion's log-likelihood and its gradient, as loops in machine code."""

from collections.abc import Sequence
from typing import Any

from bayesvol.models.native.elementary import ON_VECTORS
from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.operations import CALLS
from bayesvol.models.native.program import Program, bindings
from bayesvol.models.native.stretches import Stretches
from bayesvol.models.native.writer import Writer
from bayesvol.models.recursion import Recursion, TracedDay

# Two AVX2 registers, so that one is worked on while the other waits. More gain nothing.
LANES = 8
# A larger state leaves the processor no idle time to fill, and spills its registers.
_SMALL_STATE = 4


def lanes_for(recursion: Recursion) -> int:
    """How many stretches of days run side by side."""
    program = Program()
    day = TracedDay(program, recursion, program.leaves(len(recursion.parameters)))
    chain = {program.nodes[n].operation for n in program.dependants(day.state, day.next_state)}
    # A call for each lane would make every repeated run cost as much as a plain loop.
    if chain & (CALLS - set(ON_VECTORS)):
        return 1
    return LANES if len(day.state) <= _SMALL_STATE else LANES // 2


class Likelihood:
    """A recursion's loops, written into a function whose ``parameters`` are already known.

    Give ``stretches`` the rows of ``day.row`` first, and close it last.
    """

    def __init__(
        self, writer: Writer, recursion: Recursion, parameters: Sequence[int], days: Any
    ) -> None:
        self.writer, self.day = writer, TracedDay(writer.program, recursion, parameters)
        self.stretches = Stretches(writer, days, lanes_for(recursion))

    def total(self) -> int:
        day = self.day
        self.stretches.recur(day.state, day.next_state, day.first_state, later=[day.loglik])
        return self.stretches.run(sums=[day.loglik])[0]

    def with_gradient(self, weights: Sequence[int] | None = None) -> tuple[int, list[int]]:
        """The terms' sum and its gradient in the parameters, by the adjoint.

        With ``weights`` it is the weighted sum's gradient, and the terms stay on the tape.
        """
        day, stretches, program = self.day, self.stretches, self.writer.program
        adjoint, size = day.recursion.adjoint, len(day.state)
        terms = day.terms if weights else []
        weights = weights or [program.constant(1)] * len(day.terms)
        carried = program.leaves(size)
        day.given |= bindings(
            (adjoint.stand_ins, day.trace(adjoint.shared)), (adjoint.weights, [*weights, *carried])
        )
        earlier, slopes = self._linear(weights, carried), day.trace(adjoint.gradient[size:])

        later = [day.loglik, *earlier, *slopes]
        stretches.recur(day.state, day.next_state, day.first_state, later)
        keep = [*terms, *stretches.inputs_of(earlier, carried)]
        # Without a state, one pass does it all.
        total, *sums = stretches.run([day.loglik, *([] if size else slopes)], keep, slopes * size)
        if size:
            stretches.recur(carried, earlier, [program.constant(0)] * size, slopes, backward=True)
            sums = [*stretches.first_days(earlier), *stretches.run(slopes)]
        day.given |= bindings((adjoint.outer_weights, sums))
        return total, day.trace(adjoint.outer_gradient)

    def _linear(self, weights: Sequence[int], carried: Sequence[int]) -> list[int]:
        """The state's gradient as ``g + J carried``, so that a day waits for one product only."""
        day, program, unpadded = self.day, self.writer.program, self.stretches.unpadded
        adjoint = day.recursion.adjoint

        def pulled(by: Sequence[int]) -> list[int]:
            given = day.given | bindings((adjoint.weights, by))
            return program.trace(adjoint.gradient[: len(carried)], given)

        sums = [unpadded(g) for g in pulled([*weights, *[program.constant(0)] * len(carried)])]
        for place, node in enumerate(carried, len(weights)):
            column = pulled([program.constant(i == place) for i in range(len(adjoint.weights))])
            # A slope that is the same on all days cannot overflow on the padding alone.
            self.writer.hoist(column)
            column = [slope if slope in self.writer.values else unpadded(slope) for slope in column]
            products = [program.apply("Mul", slope, node) for slope in column]
            sums = [program.apply("Add", *pair) for pair in zip(sums, products, strict=True)]
        return sums


def weighted_kernel(recursion: Recursion) -> Kernel:
    """``(parameters, rows, days, weights, weight stride, terms out, gradient out)``."""
    writer = Writer("ippipipp")
    parameters, rows, days, weights, stride, terms, gradient = writer.arguments
    loops = Likelihood(writer, recursion, writer.read(parameters, len(recursion.parameters)), days)
    weight_nodes = writer.program.leaves(len(recursion.terms))
    loops.stretches.read_rows(loops.day.row, rows, len(recursion.row))
    loops.stretches.read_rows(weight_nodes, weights, stride)
    writer.write(gradient, loops.with_gradient(weight_nodes)[1])
    loops.stretches.write_rows(loops.day.terms, terms)
    loops.stretches.close()
    return writer.finish()
