"""Reverse-mode derivatives of a program, as more nodes of it."""

import math
from collections.abc import Sequence

from bayesvol.compiler.array.foreign import Difference
from bayesvol.compiler.scalar.program import Program

_STEPS = {"Trunc", "Floor", "RoundHalfToEven", "LT", "LE", "GT", "GE", "EQ", "AND", "OR"}
_ERF_SLOPE = 2 / math.sqrt(math.pi)


def _slope(program: Program, number: int, place: int) -> int:
    """That of a node in its argument at ``place``."""
    operation, arguments, detail = program.nodes[number]
    do, constant, x = program.apply, program.constant, arguments[0]
    one = constant(1)
    match operation:
        case "Mul":
            return arguments[1 - place]
        case "TrueDiv" | "Quotient":
            return do("TrueDiv", do("Neg", number) if place else one, arguments[1])
        case "Exp":
            return number
        case "Expm1":
            return do("Exp", x)
        case "Log":
            return do("Reciprocal", x)
        case "Log2" | "Log10":
            return do("TrueDiv", constant(1 / math.log(int(operation[3:]))), x)
        case "Remainder":
            return do("TrueDiv", do("Sub", number, x), arguments[1]) if place else one
        case "Log1p":
            return do("Reciprocal", do("Add", one, x))
        case "Sqrt":
            return do("TrueDiv", constant(0.5), number)
        case "Abs":
            # With -1 at zero, softplus has its true slope there.
            return do("Switch", do("GT", x, constant(0)), one, constant(-1))
        case "Pow" if place:
            return do("Switch", x, do("Mul", number, do("Log", x)), constant(0))
        case "Pow":
            return do("Mul", arguments[1], do("Pow", x, do("Sub", arguments[1], one)))
        case "GammaLn":
            return do("Psi", x)
        case "Erf" | "Erfc":
            height = constant(_ERF_SLOPE if operation == "Erf" else -_ERF_SLOPE)
            return do("Mul", height, do("Exp", do("Neg", do("Sqr", x))))
        case "Tanh":
            return do("Sub", one, do("Sqr", number))
        case "Cosh" | "Sinh" | "Sin":
            return do({"Cosh": "Sinh", "Sinh": "Cosh", "Sin": "Cos"}[operation], x)
        case "Cos":
            return do("Neg", do("Sin", x))
        case "ArcTan":
            return do("Reciprocal", do("Add", one, do("Sqr", x)))
    assert operation == "foreign", operation
    if not place or not detail.smooth[place - 1]:
        return constant(0)
    return program.foreign(Difference(detail, place - 1), arguments)


def gradient(
    program: Program, weighted: Sequence[tuple[int, int]], inputs: Sequence[int]
) -> list[int]:
    """That of the sum of each node times its weight, with the weights held."""
    do, zero = program.apply, program.constant(0)
    varying = program.dependants(inputs, [node for node, _ in weighted])
    pulls = dict.fromkeys(varying, zero)
    # Behind a branch that is not taken a slope may be infinite, and zero times that is NaN.
    maybe_idle: set[int] = set()
    for node, weight in weighted:
        pulls[node] = do("Add", pulls.get(node, zero), weight)
    for number in sorted(varying, reverse=True):
        (operation, arguments, _), pull = program.nodes[number], pulls[number]
        if operation in _STEPS or pull == zero:
            continue
        for place, argument in enumerate(arguments):
            if argument not in varying or (operation, place) == ("Switch", 0):
                continue
            if operation == "Switch":
                share = do("Switch", arguments[0], *[pull, zero][:: 1 if place == 1 else -1])
            elif operation in ("Add", "Sub", "Neg"):
                share = do("Neg", pull) if (operation, place) in (("Sub", 1), ("Neg", 0)) else pull
            else:
                share = do("Mul", pull, slope := _slope(program, number, place))
                # A mask may leave an argument out, as a branch does.
                share = do("Switch", slope, share, zero) if operation == "foreign" else share
                share = do("Switch", pull, share, zero) if number in maybe_idle else share
            if operation == "Switch" or number in maybe_idle:
                maybe_idle.add(argument)
            pulls[argument] = do("Add", pulls[argument], share)
    return [pulls[node] for node in inputs]
