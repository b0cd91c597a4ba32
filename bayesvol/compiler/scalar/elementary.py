"""exp, log and log1p on whole vectors, which the C library takes one number at a time.

Each is within two units in the last place, and treats infinities and NaN as NumPy does. Their
arithmetic carries no fast-math flags, because the order of its roundings matters.
"""

import math
import struct
import sys
from collections.abc import Callable, Sequence

from llvmlite import ir

from bayesvol.compiler.operations import library_call

# log 2 in two parts. The first ends in zeros, so that its product with an exponent is exact.
_LOG_TWO = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_FRACTION_BITS, _BIAS = 52, 1023
# Adding it rounds a number to a whole one, which is then in the sum's last bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
_EXP_RANGE = (-746.0, 710.0)  # Beyond these the result is 0 or infinite anyway.
_multiply_add = library_call("llvm.fmuladd")


def _bits(value: float) -> int:
    return struct.unpack("q", struct.pack("d", value))[0]


def _integers(x: ir.Value, bits: int = 64) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), x.type.count)


def _polynomial(b: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    """By Estrin's scheme, whose steps wait less for one another than Horner's."""
    terms = [x.type(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [_multiply_add(b, high, x, low) for low, high in pairs] + terms[len(terms) & ~1 :]
        x = b.fmul(x, x)
    return terms[0]


def _exp(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """``2**k * exp(r)``, with ``|r| <= log(2) / 2`` and a Taylor series."""
    real, whole = x.type, _integers(x)
    for sign, end in zip("<>", _EXP_RANGE, strict=True):
        x = b.select(b.fcmp_ordered(sign, x, real(end)), real(end), x)
    rounded = _multiply_add(b, x, real(1 / math.log(2)), real(_ROUNDER))
    k, r = b.fsub(rounded, real(_ROUNDER)), x
    for part in _LOG_TWO:
        r = _multiply_add(b, k, real(-part), r)
    series = _polynomial(b, r, [1 / math.factorial(n) for n in range(1, 14)])
    # 2**k comes in two factors, as it may itself be too large or too small for a double.
    exponents = b.add(b.bitcast(rounded, whole), whole(2 * _BIAS - _bits(_ROUNDER)))
    half = b.lshr(exponents, whole(1))
    first, second = (
        b.bitcast(b.shl(exponent, whole(_FRACTION_BITS)), real)
        for exponent in (half, b.sub(exponents, half))
    )
    return b.fmul(_multiply_add(b, series, b.fmul(r, first), first), second)


def _quick_exp(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """In a third of the instructions: right to 1e-11, and level beyond 700 either way."""
    real, whole = x.type, _integers(x)
    for sign, end in zip("<>", (-700.0, 700.0), strict=True):
        x = b.select(b.fcmp_ordered(sign, x, real(end)), real(end), x)
    rounded = _multiply_add(b, x, real(1 / math.log(2)), real(_ROUNDER + _BIAS))
    r = _multiply_add(b, b.fsub(rounded, real(_ROUNDER + _BIAS)), real(-math.log(2)), x)
    series = _polynomial(b, r, [1 / math.factorial(n) for n in range(10)])
    return b.fmul(series, b.bitcast(b.shl(b.bitcast(rounded, whole), whole(_FRACTION_BITS)), real))


def _log(b: ir.IRBuilder, x: ir.Value, lost: ir.Value | None = None) -> ir.Value:
    """``k log 2 + 2 artanh((m - 1) / (m + 1))``, for ``x = 2**k * m`` with ``m`` near 1.

    ``lost`` is a small amount to add to the result.
    """
    real, whole = x.type, _integers(x)
    subnormal = b.fcmp_ordered("<", x, real(sys.float_info.min))
    bits = b.bitcast(b.select(subnormal, b.fmul(x, real(2.0**_FRACTION_BITS)), x), whole)
    exponent = b.ashr(b.sub(bits, whole(_bits(math.sqrt(0.5)))), whole(_FRACTION_BITS))
    m = b.bitcast(b.sub(bits, b.shl(exponent, whole(_FRACTION_BITS))), real)
    k = b.sitofp(b.trunc(exponent, _integers(x, 32)), real)
    k = b.select(subnormal, b.fsub(k, real(float(_FRACTION_BITS))), k)

    f = b.fsub(m, real(1.0))
    s = b.fdiv(f, b.fadd(m, real(1.0)))
    square = b.fmul(s, s)
    series = _polynomial(b, square, [2 / n for n in range(3, 23, 2)])
    # 2s is f - sf, which leaves the exact f as the leading term.
    small = (
        b.fmul(k, real(_LOG_TWO[1]))
        if lost is None
        else _multiply_add(b, k, real(_LOG_TWO[1]), lost)
    )
    small = _multiply_add(b, s, _multiply_add(b, series, square, b.fneg(f)), small)
    result = _multiply_add(b, k, real(_LOG_TWO[0]), b.fadd(f, small))

    for sign, end, value in (("==", math.inf, math.inf), ("==", 0.0, -math.inf)):
        result = b.select(b.fcmp_ordered(sign, x, real(end)), real(value), result)
    return b.select(b.fcmp_unordered("<", x, real(0.0)), real(math.nan), result)


def _log1p(b: ir.IRBuilder, x: ir.Value) -> ir.Value:
    one = x.type(1.0)
    total = b.fadd(x, one)
    return _log(b, total, lost=b.fdiv(b.fsub(x, b.fsub(total, one)), total))


ON_VECTORS: dict[str, Callable[..., ir.Value]] = {"Exp": _exp, "Log": _log, "Log1p": _log1p}
# For sums whose own error is larger.
QUICKLY = ON_VECTORS | {"Exp": _quick_exp}
