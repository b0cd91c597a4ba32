"""Adaptive random-walk Metropolis, one parameter at a time or all at once.

`sweep` and `adapt` are plain Python to the PyMC step method, and Numba compiles the same two
functions into `run_chain`. All that is compiled stays in this file, because Numba's disk cache
notices changes to one file only.
"""

import ctypes
import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any, Literal

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from bayesvol.common.errors import InputError
from bayesvol.compiler.scalar.callbacks import raise_errors
from bayesvol.compiler.scalar.jit import callbacks_at

TARGET_ACCEPTANCE = 0.44
DECAY = 0.6
BLOCK_ACCEPTANCE = 0.234
BLOCK_DECAY = 2 / 3

# Delta, the proposal's variance, moves by additive steps that total about i^0.4 by iteration i.
# From 1 it can reach the floor within five iterations; from 10 that takes hundreds.
FIRST_VARIANCE = 1.0
# Just under the best variance for a posterior SD of 0.001. Near the floor the steps dwarf Delta,
# which then swings with the chain: a floor of 1e-8 inflates the variance at an SD of 1e-4 by 3%.
MIN_VARIANCE = 1e-6
# Above the best variance for a posterior SD of 10, which is (2.4 * 10)^2.
MAX_VARIANCE = 1e3

_C_DENSITY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)
_CHUNK_SECONDS = 0.05
_compiling = threading.Lock()


def _log_density(target: Any, position: np.ndarray) -> float:
    """Evaluate a Python callable or, in compiled code, the address and context of a C function."""
    return target(position)


@intrinsic
def _call_address(typing_context: Any, address: Any, values: Any, context: Any) -> Any:
    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.DoubleType(), [pointer, pointer])
        callee = builder.inttoptr(arguments[0], function.as_pointer())
        return builder.call(callee, [builder.inttoptr(each, pointer) for each in arguments[1:]])

    return numba.float64(numba.uintp, numba.uintp, numba.uintp), generate


# Addresses travel as integers, so that the cached code holds no pointer into a past process.
@overload(_log_density)
def _compiled_log_density(target, position):  # type: ignore[no-untyped-def]
    return lambda target, position: _call_address(target[0], position.ctypes.data, target[1])


@register_jitable
def sweep(
    target: Any,
    position: np.ndarray,
    logp: float,
    variance: np.ndarray,
    accepted: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Propose a move of each parameter in turn, and return the log density reached.

    `position`, whose log density is `logp`, and `accepted` are updated in place.
    """
    for k in range(position.size):
        current = position[k]
        position[k] = current + math.sqrt(variance[k]) * rng.standard_normal()
        log_uniform = -rng.standard_exponential()
        proposed = _log_density(target, position)
        accepted[k] = math.isfinite(proposed) and proposed - logp > log_uniform
        if accepted[k]:
            logp = proposed
        else:
            position[k] = current
    return logp


@register_jitable
def adapt(
    variance: np.ndarray, accepted_count: np.ndarray, accepted: np.ndarray, iteration: int
) -> None:
    """Count the sweep of `iteration` (from 1), and apply the published rule to each variance."""
    gain = iteration**-DECAY
    for k in range(variance.size):
        accepted_count[k] += accepted[k]
        moved = variance[k] + (accepted_count[k] / iteration - TARGET_ACCEPTANCE) * gain
        variance[k] = min(max(moved, MIN_VARIANCE), MAX_VARIANCE)


@register_jitable
def _adapt_logarithm(variance: np.ndarray, accepted: np.ndarray, iteration: int) -> None:
    """Move the log of each width by the last outcome; the share so far lags, and overshoots."""
    for k in range(variance.size):
        variance[k] *= math.exp(2 * (accepted[k] - TARGET_ACCEPTANCE) * iteration**-DECAY)


def _advance(
    target: Any,
    position: np.ndarray,
    logp: float,
    logarithmic: bool,
    variance: np.ndarray,
    accepted_count: np.ndarray,
    rng: np.random.Generator,
    iterations: tuple[int, int, int],
    record: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> float:
    """Run the iterations from `done` to `until`, recording those after `tune`."""
    done, until, tune = iterations
    draws, accepts, rates, widths, logps = record
    accepted = np.empty(position.size, np.bool_)
    for i in range(done, until):
        logp = sweep(target, position, logp, variance, accepted, rng)
        if logarithmic:
            for k in range(position.size):
                accepted_count[k] += accepted[k]
            if i < tune:
                _adapt_logarithm(variance, accepted, i + 1)
        else:
            adapt(variance, accepted_count, accepted, i + 1)
        row = i - tune
        if row >= 0:
            logps[row] = logp
            for k in range(position.size):
                draws[row, k] = position[k]
                accepts[row, k] = accepted[k]
                rates[row, k] = accepted_count[k] / (i + 1)
                widths[row, k] = math.sqrt(variance[k])
    return logp


def _advance_block(
    target: Any,
    position: np.ndarray,
    logp: float,
    factor: np.ndarray,
    rng: np.random.Generator,
    iterations: tuple[int, int, int],
    record: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> float:
    """As `_advance`, by Vihola's (2012) robust adaptive Metropolis."""
    done, until, tune = iterations
    draws, accepts, logps = record
    size = position.size
    noise, move, proposal = np.empty(size), np.empty(size), np.empty(size)
    for i in range(done, until):
        length = 0.0
        for k in range(size):
            noise[k] = rng.standard_normal()
            length += noise[k] ** 2
        for k in range(size):
            move[k] = 0.0
            for j in range(size):
                move[k] += factor[k, j] * noise[j]
            proposal[k] = position[k] + move[k]
        proposed = _log_density(target, proposal)
        chance = math.exp(min(proposed - logp, 0.0)) if math.isfinite(proposed) else 0.0
        accepted = rng.random() < chance
        if accepted:
            logp = proposed
            for k in range(size):
                position[k] = proposal[k]
        if i < tune:
            # A root of S (I + change u u' / u'u) S'. The noise is spherical, so any root serves.
            change = min(1.0, size * (i + 1) ** -BLOCK_DECAY) * (chance - BLOCK_ACCEPTANCE)
            stretch = (math.sqrt(1 + change) - 1) / length
            for k in range(size):
                for j in range(size):
                    factor[k, j] += stretch * move[k] * noise[j]
        else:
            accepts[i - tune], logps[i - tune] = accepted, logp
            for k in range(size):
                draws[i - tune, k] = position[k]
    return logp


_VECTOR, _TABLE = numba.float64[::1], numba.float64[:, ::1]


def _compile(function: Callable[..., float], tuning: tuple, record: tuple) -> Callable[..., float]:
    signature = numba.float64(
        numba.types.UniTuple(numba.uintp, 2),
        _VECTOR,
        numba.float64,
        *tuning,
        numba.typeof(np.random.default_rng(0)),
        numba.types.UniTuple(numba.int64, 3),
        numba.types.Tuple(record),
    )
    compile_with = functools.partial(numba.njit, signature, nogil=True, error_model="numpy")
    try:
        return compile_with(cache=True)(function)
    except Exception:
        # No writable folder, a full disk or a damaged cache. Any other fault is raised again here.
        return compile_with(cache=False)(function)


@functools.cache
def _compiled_advance() -> Callable[..., float]:
    record = (_TABLE, numba.boolean[:, ::1], _TABLE, _TABLE, _VECTOR)
    return _compile(_advance, (numba.boolean, _VECTOR, numba.int64[::1]), record)


@functools.cache
def _compiled_advance_block() -> Callable[..., float]:
    return _compile(_advance_block, (_TABLE,), (_TABLE, numba.boolean[::1], _VECTOR))


def run_chain(
    address: int,
    context: int,
    start: np.ndarray,
    *,
    tune: int,
    draws: int,
    rng: np.random.Generator,
    stop: threading.Event | None = None,
    rule: Literal["published", "log", "block"] = "published",
    factor: np.ndarray | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Run one chain in compiled code, without holding the GIL.

    Parameters
    ----------
    address : int
        A C function ``double logp(const double* x, void* context)``. A proposal at which it is
        not finite is rejected.
    context : int
        Passed to that function as it is.
    start : numpy.ndarray
        The first position.
    tune, draws : int
        How many iterations to discard and to keep. Only the published rule adapts through both.
    rng : numpy.random.Generator
        For this chain alone: it is used without its lock.
    stop : threading.Event, optional
        Once it is set, the chain returns the draws it has, which may be none.
    rule : {"published", "log", "block"}
        One parameter at a time, adapting Delta or its logarithm; or all at once.
    factor : numpy.ndarray, optional
        For "block", a root of the first proposal's covariance. By default the identity.

    Returns
    -------
    draws : numpy.ndarray
        Draws by parameters.
    statistics : dict of numpy.ndarray
        ``lp`` for each draw. For each draw and parameter: ``accepted``; ``acceptance_rate``, the
        share accepted so far, burn-in included; and ``step_width``, the proposal's standard
        deviation (the root of Delta) after that iteration's adaptation. "block" gives ``lp``
        and ``accepted`` for each draw.
    """
    if tune < 0 or draws < 0:
        raise InputError(f"tune and draws cannot be negative; got tune={tune}, draws={draws}.")
    position = np.array(start, dtype=np.float64).ravel()
    logp = _C_DENSITY(address)(position.ctypes.data, context)
    raise_errors(callbacks := callbacks_at(address))
    if not math.isfinite(logp):
        raise InputError(
            f"The log density is not finite at the starting point {position.tolist()}. "
            "Start inside the admissible region."
        )
    with _compiling:
        advance = _compiled_advance_block() if rule == "block" else _compiled_advance()

    size = position.size
    kept = np.empty((draws, size))
    tuning: tuple[Any, ...]
    statistics: dict[str, np.ndarray]
    if rule == "block":
        first = np.eye(size) if factor is None else np.reshape(factor, (size, size))
        tuning = (np.array(first, np.float64, order="C"),)
        statistics = {"accepted": np.empty(draws, bool)}
    else:
        tuning = (rule == "log", np.full(size, FIRST_VARIANCE), np.zeros(size, np.int64))
        statistics = {
            "accepted": np.empty(kept.shape, bool),
            "acceptance_rate": np.empty(kept.shape),
            "step_width": np.empty(kept.shape),
        }
    statistics["lp"] = np.empty(draws)
    target, record = (np.uintp(address), np.uintp(context)), (kept, *statistics.values())

    # Chunks are sized by the clock. The draws do not depend on where one ends.
    done, chunk = 0, 1
    while done < tune + draws and not (stop is not None and stop.is_set()):
        until = int(min(done + chunk, tune + draws))
        began = time.perf_counter()
        logp = advance(target, position, logp, *tuning, rng, (done, until, int(tune)), record)
        raise_errors(callbacks)
        quick = time.perf_counter() - began < _CHUNK_SECONDS
        done, chunk = until, 2 * chunk if quick else max(chunk // 2, 1)

    rows = max(done - tune, 0)
    return kept[:rows], {name: values[:rows] for name, values in statistics.items()}
