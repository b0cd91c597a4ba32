"""How a density is called: ``status(size, point, gradient out, logp out, context)``, as by nutpie.

A density's *handle* is two doubles, which hold the addresses of its code and of its context.
"""

import math
from functools import cache

import numpy as np

from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.compiler.scalar.values import Value, arguments
from bayesvol.compiler.scalar.writer import Writer

SIGNATURE = "iipppp"
# nutpie's status for a point to step back from. An accepted point has 0.
REJECTED = 4


def handle_of(kernel: Kernel, context: np.ndarray) -> np.ndarray:
    return np.array([kernel.address, context.ctypes.data], np.int64).view(float)


def call(handle: Value, size: Value, point: Value, gradient: Value, logp: Value) -> Value:
    return handle[0].bits().call_at(size, point, gradient, logp, handle[1].bits().as_pointer())


@cache
def at_each_row() -> Kernel:
    """``(count, size, points, gradients out, logps out, handle)``."""
    writer = Writer("iiipppp")
    count, size, points, gradients, logps, handle = arguments(writer)
    with count.times() as i:
        status = call(handle, size, points + i * size, gradients + i * size, logps + i)
        with (status > 0).holds():
            logps[i] = -math.inf
    return writer.finish()


@cache
def copying() -> Kernel:
    """The function by which nutpie turns a point into the values that it records."""
    writer = Writer("iiippp")
    size, _, source, target, _ = arguments(writer)
    with size.times() as i:
        target[i] = source[i]
    return writer.finish()
