"""A long program as a table of instructions, read by one small loop.

LLVM takes about a second for every few thousand operations. The table takes it no time, and an
operation then costs a nanosecond or two more.
"""

import struct
from collections.abc import Sequence
from functools import cache
from itertools import groupby

from llvmlite import ir

from bayesvol.compiler.operations import PRIMITIVE
from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.compiler.scalar.program import Program
from bayesvol.compiler.scalar.writer import INTEGER, POINTER, Writer

LONG = 3000
_CODES = {name: code for code, name in enumerate(["constant", *PRIMITIVE])}
_BINARY = {
    "Add", "Sub", "Mul", "TrueDiv", "Quotient", "Remainder", "Pow",
    "LT", "LE", "GT", "GE", "EQ", "AND", "OR",
}  # fmt: skip
_WORD = ir.IntType(32)


@cache
def _reader() -> Kernel:
    """``(table, rows, registers, results)``. A row is a code, then three registers or a double."""
    writer = Writer("ipipp")
    builder, (table, rows, registers, results) = writer.builder, writer.arguments
    with writer.loop(rows) as i:
        row = writer.at(table, i, 2)
        words = builder.bitcast(row, _WORD.as_pointer())
        done = builder.append_basic_block()
        choice = builder.switch(builder.load(words), done)
        for name, code in _CODES.items():
            choice.add_case(_WORD(code), case := builder.append_basic_block())
            builder.position_at_end(case)
            if name == "constant":
                value = builder.load(writer.at(row, 1))
            else:
                count = 3 if name == "Switch" else 1 + (name in _BINARY)
                cells = (builder.load(builder.gep(words, [INTEGER(k + 1)])) for k in range(count))
                arguments = [builder.load(builder.gep(registers, [cell])) for cell in cells]
                value = PRIMITIVE[name](builder, *arguments)
            builder.store(value, writer.at(results, i))
            builder.branch(done)
        builder.position_at_end(done)
    return writer.finish()


class TableWriter(Writer):
    """For a finished program on single doubles, whose nodes are not computed inside a branch."""

    def __init__(self, signature: str, program: Program) -> None:
        super().__init__(signature, program)
        self._memory, self._registers = self.allocate(INTEGER(len(program.nodes)), INTEGER(1))
        self._places: dict[int, int] = {}

    def compute(self, outputs: Sequence[int]) -> list[ir.Value]:
        nodes, depths = self.program.nodes, dict[int, int]()
        steps = self.program.needed(outputs, {*self._places, *self.values})
        for number in steps:
            depths[number] = 1 + max((depths.get(a, 0) for a in nodes[number].arguments), default=0)
        # Like operations run together, so that the processor can guess the next one.
        steps.sort(key=lambda number: (depths[number], nodes[number].operation))
        for foreign, run in groupby(steps, lambda number: nodes[number].operation == "foreign"):
            if not foreign:
                self._run(list(run))
                continue
            for number in run:
                self._load(nodes[number].arguments)
                self._emit(number)
        return self._load(outputs)

    def _load(self, numbers: Sequence[int]) -> list[ir.Value]:
        for number in numbers:
            if number not in self.values:
                cell = self.at(self._registers, self._places[number])
                self.values[number] = self.builder.load(cell)
        return [self.values[number] for number in numbers]

    def _run(self, steps: Sequence[int]) -> None:
        nodes, places = self.program.nodes, self._places
        for number in (argument for step in steps for argument in nodes[step].arguments):
            if number in self.values and number not in places:
                self.builder.store(self.values[number], self.at(self._registers, len(places)))
                places[number] = len(places)
        results, rows = self.at(self._registers, len(places)), bytearray()
        for number in steps:
            operation, arguments, detail = nodes[number]
            if operation == "constant":
                rows += struct.pack("iid", _CODES[operation], 0, detail)
            else:
                cells = [*(places[argument] for argument in arguments), 0, 0]
                rows += struct.pack("4i", _CODES[operation], *cells[:3])
            places[number] = len(places)
        module, kind = self.builder.module, ir.ArrayType(ir.IntType(8), len(rows))
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.initializer, table.align = kind(rows), 8
        table.global_constant, table.linkage = True, "private"
        start = self.builder.bitcast(table, POINTER)
        self.call(_reader(), start, INTEGER(len(steps)), self._registers, results)

    def leave(self, result: ir.Value) -> None:
        self.free(self._memory)
        super().leave(result)


def writer_for(signature: str, program: Program, outputs: Sequence[int]) -> Writer:
    long = len(program.needed(outputs)) > LONG
    return (TableWriter if long else Writer)(signature, program)
