"""The grid's passes as kernels, and the likelihood kernels of a latent state."""

import math
from collections.abc import Callable, Sequence

from bayesvol.compiler.grid.backward import Backward
from bayesvol.compiler.grid.cells import SIGNATURE, USUAL_DEPTH, Grid, Log, Option, Status
from bayesvol.compiler.grid.forward import Forward
from bayesvol.compiler.grid.pinned import Pinned, PinnedForward
from bayesvol.compiler.grid.pinned_backward import PinnedBackward
from bayesvol.compiler.recursion import Recursion
from bayesvol.compiler.scalar.counter import count_run
from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.compiler.scalar.program import bindings
from bayesvol.compiler.scalar.values import Value, Variable, arguments, as_long_as, computed
from bayesvol.compiler.scalar.writer import Writer

# Doubles of memory, a day and beside that. Each try takes this many times more, up to the most.
ROOM_A_DAY, SPARE_ROOM, MORE_ROOM, MOST_ROOM = 192, 32_768, 4, 120_000_000


def passes(recursion: Recursion, split: bool, backward: bool) -> Kernel:
    grid = Grid(recursion, split)
    Forward(grid)
    if backward:
        Backward(grid)
    return grid.writer.finish()


def pinned_passes(recursion: Recursion, split: bool, backward: bool) -> Kernel:
    grid = Pinned(recursion, split)
    PinnedForward(grid)
    if backward:
        PinnedBackward(grid)
    return grid.writer.finish()


def _either_passes(recursion: Recursion, split: bool, backward: bool) -> Kernel:
    """Those that suit the parameters."""
    assert recursion.latent
    usual, pin = passes(recursion, split, backward), recursion.latent.pin
    if pin is None:
        return usual
    writer = Writer(SIGNATURE)
    parameters = writer.read(writer.arguments[0], len(recursion.parameters))
    nodes = writer.program.trace([pin.is_narrow], bindings((recursion.parameters, parameters)))
    with (computed(writer, nodes)[0] > 0.5).holds():
        writer.leave(writer.call(pinned_passes(recursion, split, backward), *writer.arguments))
    return writer.finish(writer.call(usual, *writer.arguments))


def _run(
    writer: Writer,
    recursion: Recursion,
    kernel: Kernel,
    terms: int,
    inputs: Sequence[Value],
    read: Callable[[Value, list[Value]], None],
) -> Value:
    """Call the passes with memory enough, and ``read`` each day's log densities if they end well.

    ``inputs`` are the parameters, rows, days, weights, their stride, and the slopes.
    """
    parameters, rows, days, *weighing = inputs
    width, options = (
        Log.OWN + len(recursion.state) - 1 + terms,
        Value(writer, writer.stack(len(Option))),
    )
    options[Option.COARSENESS], options[Option.SHIFT], options[Option.RESUMES] = 1, 0, 0
    options[Option.ALLOWANCE] = 1
    room = Variable(writer, days * ROOM_A_DAY + SPARE_ROOM)
    status = Variable(writer, int(Status.NEEDS_MEMORY))

    def tries_again() -> Value:
        return (status.now > Status.DONE) & (status.now < Status.TOO_FINE) & (room.now < MOST_ROOM)

    with as_long_as(writer, tries_again):
        held, start = writer.allocate(room.now + (days + 1) * width, 1)
        memory = Value(writer, start)
        log = memory + room.now
        with (days + 1).times() as day:
            log[day * width + Log.DEPTH] = USUAL_DEPTH
        given = [parameters, rows, days, log, memory, room.now, options, *weighing]
        status.now = writer.call(kernel, *given)
        with (status.now < Status.NEEDS_MEMORY).holds(), days.times() as day:
            read(day, [log[(day + 1) * width - terms + i] for i in range(terms)])
        writer.free(held)
        room.now *= MORE_ROOM
    return status.now < Status.NEEDS_MEMORY


def summed_kernel(recursion: Recursion, varying: Sequence[int]) -> Kernel:
    """The data are the number of days, then plain rows."""
    writer = Writer("dppp")
    parameters, data, results = arguments(writer)
    one, slopes = (Value(writer, writer.stack(n)) for n in (1, len(recursion.parameters)))
    one[0], total = 1.0, Variable(writer, 0.0)
    for place in varying:
        slopes[place] = 0.0

    def add(_: Value, logs: list[Value]) -> None:
        total.now += logs[0]

    given = [parameters, data + 1, data[0].whole(), one, one.like(0), slopes]
    done = _run(writer, recursion, _either_passes(recursion, False, bool(varying)), 1, given, add)
    results[0] = 0.0
    for i, place in enumerate(varying, 1):
        results[i] = slopes[place]
    return writer.finish(done.where(total.now, -math.inf))


def weighted_kernel(recursion: Recursion) -> Kernel:
    """Returns 1 where the grid cannot hold the state."""
    writer, count = Writer("ippipipp"), len(recursion.terms)
    parameters, rows, days, weights, stride, terms, slopes = arguments(writer)
    for cells, length in [(terms, days * count), (slopes, days.like(len(recursion.parameters)))]:
        with length.times() as i:
            cells[i] = 0.0

    def write(day: Value, logs: list[Value]) -> None:
        for i, log in enumerate(logs):
            terms[day * count + i] = log - logs[i - 1] if i else log

    given = [parameters, rows, days, weights, stride, slopes]
    done = _run(writer, recursion, _either_passes(recursion, True, True), count, given, write)
    count_run(writer)
    return writer.finish(done.where(0, 1))
