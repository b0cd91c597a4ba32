"""Take a ``CustomDist`` to another process.

PyMC makes a class for each one, and files its density under that class in tables of its own.
Pickling carries the class, and not those entries.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import _change_dist_size
from pymc.logprob.abstract import _icdf, _logcdf, _logprob
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.recursion import Tensor

_TABLES = (_logprob, _logcdf, _icdf, _support_point, _change_dist_size)
Entry = tuple[int, type, Any]


def _ops(tensors: Iterable[Tensor]) -> Iterator[Op]:
    for op in {v.owner.op for v in ancestors(tensors) if v.owner}:
        yield op
        yield getattr(op, "base_rv_op", op)
        yield from _ops(getattr(op, "inner_outputs", ()))


def entries(tensors: Iterable[Tensor]) -> list[Entry]:
    kinds = {
        type(op) for op in _ops(tensors) if isinstance(op, CustomDistRV | CustomSymbolicDistRV)
    }
    return [
        (place, kind, table.registry[kind])
        for place, table in enumerate(_TABLES)
        for kind in kinds
        if kind in table.registry
    ]


def restore(carried: Iterable[Entry]) -> None:
    for place, kind, function in carried:
        _TABLES[place].register(kind, function)
