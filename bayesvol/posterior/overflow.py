"""A ``pm.Model`` for PyMC's own samplers, where its small integers would overflow.

That happens before PyMC 6.5, which keeps the 120 and the 10 of ``Beta(120, 10)`` in 8 bits.
"""

from contextlib import suppress

import numpy as np
import pymc as pm
from pymc.model.fgraph import fgraph_from_model, model_from_fgraph
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import InputError
from bayesvol.compiler.array.widening import is_narrow
from bayesvol.compiler.scalar.program import fold
from bayesvol.distributions.priors.literals import in_64_bits


def _overflows(model: pm.Model) -> bool:
    for variable in ancestors([model.logp()]):
        if variable.owner and is_narrow(variable) and "int" in variable.dtype:
            leaves = (each for each in ancestors([variable]) if not each.owner)
            if all(isinstance(each, Constant) for each in leaves):
                value, limits = fold(variable), np.iinfo(variable.dtype)
                if ((value < limits.min) | (value > limits.max)).any():
                    return True
    return False


def _widened(model: pm.Model) -> pm.Model:
    graph = fgraph_from_model(model)[0]
    new = FunctionGraph(outputs=in_64_bits(graph.outputs), clone=False)
    new._coords, new._dim_lengths = graph._coords, graph._dim_lengths
    return model_from_fgraph(new, mutate_fgraph=True)


def without_overflow(model: pm.Model) -> pm.Model:
    """The model itself, or a copy in 64 bits."""
    if not _overflows(model):
        return model
    # PyMC cannot copy every model.
    with suppress(NotImplementedError, TypeError, ValueError):
        if not _overflows(copy := _widened(model)):
            return copy
    raise InputError(
        f"In PyMC {pm.__version__} whole numbers in this model overflow, so pm.sample would draw "
        "from another density. Write them with a decimal point, as in pm.Beta('x', 120.0, 10.0)."
    )
