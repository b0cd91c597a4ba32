"""Calling a density from code that Numba compiles."""

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic


@intrinsic
def call_address(
    typing_context: object, address: types.Type, point: types.Type, context: types.Type
) -> tuple[object, object]:
    """``double logp(point, context)``. With addresses as integers, Numba can cache the caller."""

    def generate(
        _: object, builder: ir.IRBuilder, signature: object, arguments: list[ir.Value]
    ) -> ir.Value:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.DoubleType(), [pointer, pointer])
        callee = builder.inttoptr(arguments[0], function.as_pointer())
        return builder.call(callee, [builder.inttoptr(each, pointer) for each in arguments[1:]])

    return numba.float64(numba.uintp, numba.uintp, numba.uintp), generate
