"""How often PyTensor graphs have run a recursion in this process, under whatever sampler."""

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from bayesvol.compiler.scalar.writer import INTEGER, Writer

_SYMBOL = "bayesvol_runs"
_cell = np.zeros(1, np.int64)
llvm.add_symbol(_SYMBOL, _cell.ctypes.data)


def count_run(writer: Writer) -> None:
    cell = ir.GlobalVariable(writer.builder.module, INTEGER, _SYMBOL)
    writer.builder.atomic_rmw("add", cell, INTEGER(1), "monotonic")


def runs() -> int:
    return int(_cell[0])
