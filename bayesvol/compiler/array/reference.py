"""PyTensor's own evaluation of a graph, in Python, so that it needs no C compiler."""

import threading
import warnings
from collections.abc import Sequence

import numpy as np
import pytensor
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.link.vm import VMLinker

from bayesvol.compiler.array.widening import wide_type, widened

_STABLE = RewriteDatabaseQuery(
    include=["fast_run", "py_only"], exclude=["fusion", "inplace", "cxx_only", "BlasOpt", "scan"]
)


class Reference:
    """A graph as a function that threads may share. PyMC's parameter checks give minus infinity.

    A ``stable`` one has PyTensor's rewrites, which take time and can prevent an overflow.
    """

    def __init__(
        self, inputs: Sequence[Variable], outputs: Sequence[Variable], stable: bool = False
    ) -> None:
        blanks = [wide_type(variable)() for variable in inputs]
        wide = widened(outputs, dict(zip(inputs, blanks, strict=True)))
        graph = FunctionGraph(outputs=wide, clone=True, copy_inputs=False)
        in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
        mode = Mode(VMLinker(use_cloop=False, c_thunks=False), _STABLE if stable else "None")
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings(action="ignore"):
            self._function = pytensor.function(
                blanks, graph.outputs, mode=mode, on_unused_input="ignore", accept_inplace=True
            )
        self._dtypes = [blank.type.dtype for blank in blanks]
        self._lock = threading.Lock()

    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        with self._lock, np.errstate(all="ignore"):
            typed = (np.array(x).astype(t) for x, t in zip(values, self._dtypes, strict=True))
            return [np.array(result, float) for result in self._function(*typed)]
