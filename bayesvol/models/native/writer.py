"""Write one C-callable function: loads, stores, loops and a program's nodes."""

import ctypes
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from bayesvol.models.native.jit import ENTRY, Kernel, link
from bayesvol.models.native.operations import DOUBLE, FAST, PRIMITIVE
from bayesvol.models.native.program import Foreign, Program

INTEGER = ir.IntType(64)
POINTER = DOUBLE.as_pointer()
_TYPES = {"i": INTEGER, "p": POINTER, "d": DOUBLE}
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))


class Writer:
    """A function under construction.

    ``signature`` has a letter for the result, then one an argument: ``i`` for a
    64-bit integer, ``d`` for a double and ``p`` for a pointer to doubles.
    """

    def __init__(self, signature: str) -> None:
        self.signature = signature
        self.program = Program()
        self.values: dict[int, ir.Value] = {}
        result, *arguments = (_TYPES[letter] for letter in signature)
        function = ir.Function(ir.Module(), ir.FunctionType(result, arguments), ENTRY)
        self.arguments = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._entry = self.builder.block
        self._callbacks: list[Any] = []

    def stack(self, count: int) -> ir.Value:
        with self.builder.goto_block(self._entry):
            self.builder.position_at_start(self._entry)
            return self.builder.alloca(DOUBLE, max(count, 1))

    @contextmanager
    def heap(self, rows: ir.Value, width: int) -> Iterator[ir.Value]:
        """Scratch memory of one call's own, so that threads can share a kernel."""
        module = self.builder.module
        malloc = ir.Function(module, ir.FunctionType(POINTER, [INTEGER]), "malloc")
        free = ir.Function(module, ir.FunctionType(ir.VoidType(), [POINTER]), "free")
        memory = self.builder.call(malloc, [self.builder.mul(rows, INTEGER(8 * max(width, 1)))])
        yield memory
        self.builder.call(free, [memory])

    def at(self, pointer: ir.Value, index: int | ir.Value, width: int | ir.Value = 1) -> ir.Value:
        index, width = (INTEGER(x) if isinstance(x, int) else x for x in (index, width))
        return self.builder.gep(pointer, [self.builder.mul(index, width)])

    def bind(self, nodes: Sequence[int], pointer: ir.Value) -> None:
        """Give consecutive doubles in memory to ``nodes``."""
        for offset, node in enumerate(nodes):
            self.values[node] = self.builder.load(self.at(pointer, offset))

    def read(self, pointer: ir.Value, count: int) -> list[int]:
        nodes = self.program.leaves(count)
        self.bind(nodes, pointer)
        return nodes

    def write(self, pointer: ir.Value, nodes: Sequence[int]) -> None:
        for offset, value in enumerate(self.compute(nodes)):
            self.builder.store(value, self.at(pointer, offset))

    def add_to(self, pointer: ir.Value, nodes: Sequence[int]) -> None:
        for offset, value in enumerate(self.compute(nodes)):
            cell = self.at(pointer, offset)
            self.builder.store(self.builder.fadd(self.builder.load(cell), value, flags=FAST), cell)

    def variable(self, nodes: Sequence[int]) -> ir.Value:
        pointer = self.stack(len(nodes))
        self.write(pointer, nodes)
        return pointer

    def compute(self, outputs: Sequence[int]) -> list[ir.Value]:
        for number in self.program.needed(outputs, self.values):
            self._emit(number)
        return [self.values[number] for number in outputs]

    def hoist(self, outputs: Iterable[int]) -> None:
        """Compute now the part of ``outputs`` that a coming loop does not change."""
        for number in self.program.needed(outputs, self.values):
            node = self.program.nodes[number]
            if node.operation != "leaf" and all(a in self.values for a in node.arguments):
                self._emit(number)

    def _emit(self, number: int) -> None:
        operation, numbers, detail = self.program.nodes[number]
        arguments = [self.values[argument] for argument in numbers]
        if operation == "constant":
            self.values[number] = DOUBLE(detail)
        elif operation == "foreign":
            self.values[number] = self._call_back(detail, numbers)
        else:
            self.values[number] = PRIMITIVE[operation](self.builder, *arguments)

    def _call_back(self, call: Foreign, arguments: Sequence[int]) -> ir.Value:
        def guarded(pointer: Any) -> float:
            try:
                return call(np.array(pointer[: len(arguments)]))
            except Exception:
                # An exception cannot cross the C frame; NaN rejects the point.
                return np.nan

        self._callbacks.append(_CALLBACK(guarded))
        address = ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value
        signature = ir.FunctionType(DOUBLE, [POINTER]).as_pointer()
        function = self.builder.inttoptr(INTEGER(address), signature)
        return self.builder.call(function, [self.variable(arguments)])

    @contextmanager
    def loop(self, count: int | ir.Value, backward: bool = False) -> Iterator[ir.Value]:
        builder, outside = self.builder, dict(self.values)
        count = INTEGER(count) if isinstance(count, int) else count
        before = builder.block
        head, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        turn = builder.phi(INTEGER)
        turn.add_incoming(INTEGER(0), before)
        builder.cbranch(builder.icmp_signed("<", turn, count), body, after)
        builder.position_at_end(body)
        following = builder.add(turn, INTEGER(1))
        yield builder.sub(count, following) if backward else turn
        turn.add_incoming(following, builder.block)
        builder.branch(head)
        builder.position_at_end(after)
        self.values = outside

    def finish(self, result: ir.Value | None = None) -> Kernel:
        self.builder.ret(INTEGER(0) if result is None else result)
        return link(str(self.builder.module), self.signature, self._callbacks)
