"""PyTensor's scalar operations, by class name, as LLVM instructions.

Truth values are the doubles 0 and 1, so every value is a double or a vector of them.
"""

import math
from collections.abc import Callable

from llvmlite import ir

from bayesvol.compiler.nodes import Nodes

DOUBLE = ir.DoubleType()
# Not nnan or ninf: an overflow must come through, so that the point is rejected.
FAST = ("contract", "arcp", "nsz", "reassoc")


def library_call(name: str) -> Callable[..., ir.Value]:
    """A function of the C library, or an LLVM intrinsic, which takes vectors too."""

    def emit(builder: ir.IRBuilder, *arguments: ir.Value) -> ir.Value:
        kind, symbol = arguments[0].type, name
        if name.startswith("llvm."):
            symbol += ".f64" if kind == DOUBLE else f".v{kind.count}f64"
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        module = builder.module
        function = module.globals.get(symbol) or ir.Function(module, signature, symbol)
        return builder.call(function, arguments)

    return emit


def _compare(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, x, y: builder.uitofp(builder.fcmp_ordered(sign, x, y), x.type)


def _is_true(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return builder.fcmp_unordered("!=", x, x.type(0.0))


_LIBRARY = {
    "Exp": "llvm.exp", "Log": "llvm.log", "Pow": "llvm.pow", "Log1p": "log1p", "Expm1": "expm1",
    "GammaLn": "lgamma", "Erf": "erf", "Erfc": "erfc", "Tanh": "tanh", "Cosh": "cosh",
    "Sinh": "sinh", "Sin": "sin", "Cos": "cos", "ArcTan": "atan",
}  # fmt: skip

# These take one number at a time.
CALLS = {*_LIBRARY, "Remainder", "Log2", "Log10", "foreign"}
# Worth storing, where a later loop needs them again.
COSTLY = {*CALLS, "Sqrt", "TrueDiv"}
REPEATED = {"Add", "Mul", "AND", "OR"}

PRIMITIVE: dict[str, Callable[..., ir.Value]] = {
    **{name: library_call(symbol) for name, symbol in _LIBRARY.items()},
    "Sqrt": library_call("llvm.sqrt"),
    "Abs": library_call("llvm.fabs"),
    "Trunc": library_call("llvm.trunc"),
    "Add": lambda b, x, y: b.fadd(x, y, flags=FAST),
    "Sub": lambda b, x, y: b.fsub(x, y, flags=FAST),
    "Mul": lambda b, x, y: b.fmul(x, y, flags=FAST),
    "TrueDiv": lambda b, x, y: b.fdiv(x, y, flags=FAST),
    "Neg": lambda b, x: b.fneg(x, flags=FAST),
    "LT": _compare("<"),
    "LE": _compare("<="),
    "GT": _compare(">"),
    "GE": _compare(">="),
    "EQ": _compare("=="),
    "AND": lambda b, x, y: b.uitofp(b.and_(_is_true(b, x), _is_true(b, y)), x.type),
    "OR": lambda b, x, y: b.uitofp(b.or_(_is_true(b, x), _is_true(b, y)), x.type),
    "Switch": lambda b, condition, x, y: b.select(_is_true(b, condition), x, y),
    "Floor": library_call("llvm.floor"),
    "RoundHalfToEven": library_call("llvm.rint"),
    "Remainder": library_call("fmod"),
    "Log2": library_call("llvm.log2"),
    "Log10": library_call("llvm.log10"),
    # Never by the reciprocal, since 49 * (1 / 49) is not whole.
    "Quotient": lambda b, x, y: b.fdiv(x, y),
}


def _softplus(p: Nodes, x: int) -> int:
    tail = p.apply("Log1p", p.apply("Exp", p.apply("Neg", p.apply("Abs", x))))
    return p.apply("Add", p.apply("Maximum", x, p.constant(0)), tail)


def _sigmoid(p: Nodes, x: int) -> int:
    return p.apply("Reciprocal", p.apply("Add", p.constant(1), p.apply("Exp", p.apply("Neg", x))))


def _digamma(p: Nodes, x: int) -> int:
    """Step up by the recurrence until the asymptotic series is exact to rounding."""
    steps = 12
    far = p.apply("Add", x, p.constant(steps))
    inverse_square = p.apply("Reciprocal", p.apply("Sqr", far))
    series = p.constant(0)
    for coefficient in (-691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = p.apply("Mul", p.apply("Add", series, p.constant(coefficient)), inverse_square)
    skipped = [p.apply("Reciprocal", p.apply("Add", x, p.constant(i))) for i in range(steps)]
    half = p.apply("TrueDiv", p.constant(0.5), far)
    return p.apply("Sub", p.apply("Log", far), p.apply("Add", half, series, *skipped))


def _erfcx(p: Nodes, x: int) -> int:
    """Far out, where erfc would underflow, the asymptotic series is exact to rounding."""
    term = p.apply("TrueDiv", p.constant(-0.5), p.apply("Sqr", x))
    series = p.constant(1)
    for odd in (11, 9, 7, 5, 3, 1):
        series = p.apply("Add", p.constant(1), p.apply("Mul", p.constant(odd), term, series))
    far = p.apply("TrueDiv", series, p.apply("Mul", x, p.constant(math.sqrt(math.pi))))
    near = p.apply("Mul", p.apply("Exp", p.apply("Sqr", x)), p.apply("Erfc", x))
    return p.apply("Switch", p.apply("GT", x, p.constant(25)), far, near)


def _log1mexp(p: Nodes, x: int) -> int:
    far = p.apply("Log1p", p.apply("Neg", p.apply("Exp", x)))
    near = p.apply("Log", p.apply("Neg", p.apply("Expm1", x)))
    return p.apply("Switch", p.apply("LT", x, p.constant(-math.log(2))), far, near)


def _mod(p: Nodes, x: int, y: int) -> int:
    """With the sign of ``y``, where C's remainder has that of ``x``."""
    rest = p.apply("Remainder", x, y)
    is_opposed = p.apply("LT", p.apply("Mul", rest, p.apply("Sign", y)), p.constant(0))
    return p.apply("Switch", is_opposed, p.apply("Add", rest, y), rest)


def _floor_division(p: Nodes, x: int, y: int) -> int:
    whole = p.apply("TrueDiv", p.apply("Sub", x, p.apply("Mod", x, y)), y)
    return p.apply("Switch", y, p.apply("RoundHalfToEven", whole), p.apply("TrueDiv", x, y))


def _round_away(p: Nodes, x: int) -> int:
    return p.apply("Trunc", p.apply("Add", x, p.apply("Mul", p.constant(0.5), p.apply("Sign", x))))


def _clip(p: Nodes, x: int, low: int, high: int) -> int:
    capped = p.apply("Switch", p.apply("GT", x, high), high, x)
    return p.apply("Switch", p.apply("LT", x, low), low, capped)


def _extreme(comparison: str) -> Callable[..., int]:
    def pick(p: Nodes, x: int, y: int) -> int:
        first = p.apply("OR", p.apply(comparison, x, y), p.apply("IsNan", x))
        return p.apply("Switch", first, x, y)

    return pick


# Each takes the program and node numbers, and returns a node number.
COMPOSED: dict[str, Callable[..., int]] = {
    "Identity": lambda p, x: x,
    "Second": lambda p, x, y: y,
    "Sqr": lambda p, x: p.apply("Mul", x, x),
    "Reciprocal": lambda p, x: p.apply("TrueDiv", p.constant(1), x),
    "Invert": lambda p, x: p.apply("EQ", x, p.constant(0)),
    "NEQ": lambda p, x, y: p.apply("Invert", p.apply("EQ", x, y)),
    "Truth": lambda p, x: p.apply("NEQ", x, p.constant(0)),
    "IsNan": lambda p, x: p.apply("NEQ", x, x),
    "IsInf": lambda p, x: p.apply("EQ", p.apply("Abs", x), p.constant(float("inf"))),
    "Sign": lambda p, x: p.apply(
        "Sub", p.apply("GT", x, p.constant(0)), p.apply("LT", x, p.constant(0))
    ),
    "Maximum": _extreme("GT"),
    "Minimum": _extreme("LT"),
    "ScalarMaximum": _extreme("GT"),
    "ScalarMinimum": _extreme("LT"),
    "Clip": _clip,
    "XOR": lambda p, x, y: p.apply("NEQ", x, y),
    "Ceil": lambda p, x: p.apply("Neg", p.apply("Floor", p.apply("Neg", x))),
    "RoundHalfAwayFromZero": _round_away,
    "Mod": _mod,
    "IntDiv": _floor_division,
    "Exp2": lambda p, x: p.apply("Pow", p.constant(2), x),
    "Tan": lambda p, x: p.apply("TrueDiv", p.apply("Sin", x), p.apply("Cos", x)),
    "Softplus": _softplus,
    "Sigmoid": _sigmoid,
    "Psi": _digamma,
    "Erfcx": _erfcx,
    "Log1mexp": _log1mexp,
}
