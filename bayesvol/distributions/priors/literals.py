"""A user's distributions in 64 bits, for PyMC to evaluate and draw from.

`bayesvol.compiler.array.widening` says why. Here a random variable stays one, of the same class,
so that PyMC still finds its density.
"""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors, toposort

from bayesvol.compiler.array.widening import remade, wide
from bayesvol.compiler.recursion import Tensor


def in_64_bits(tensors: Sequence[Tensor], kept: Iterable[Tensor] = ()) -> list[Tensor]:
    """The same expressions. What they share with ``kept`` stays as it is."""
    return _remade(tensors, {tensor: tensor for tensor in kept})


def _remade(tensors: Sequence[Tensor], given: dict[Tensor, Tensor]) -> list[Tensor]:
    leaves = ancestors(tensors, blockers=list(given))
    swaps = {leaf: wide(leaf) for leaf in leaves if isinstance(leaf, pt.TensorConstant)} | given
    for apply in toposort(tensors, blockers=list(given)):
        op, inputs = apply.op, [swaps.get(variable, variable) for variable in apply.inputs]
        if isinstance(op, OpFromGraph) and (twin := _for_inputs(op, inputs)) is not op:
            outputs = twin.make_node(*inputs).outputs
        elif inputs != list(apply.inputs):
            outputs = remade(apply, inputs)
        else:
            continue
        for old, new in zip(apply.outputs, outputs, strict=True):
            new.name = old.name
            swaps.setdefault(old, new)
    return [swaps.get(tensor, tensor) for tensor in tensors]


def _for_inputs(op: Op, inputs: Sequence[Tensor]) -> Any:
    """An Op with a graph inside, such as a truncated distribution, with that graph widened too."""
    # Late versions of PyTensor keep that graph immutable.
    graph = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
    blanks = {
        inner: inner if _dtype(inner) == _dtype(outer) else inner.type.clone(dtype=outer.dtype)()
        for inner, outer in zip(graph.inputs, inputs, strict=True)
    }
    outputs = _remade(graph.outputs, blanks)
    before, after = [*blanks, *graph.outputs], [*blanks.values(), *outputs]
    if all(new is old for new, old in zip(after, before, strict=True)):
        return op
    # A copy keeps the class, by which PyMC finds the density, and what its constructor was given.
    twin = copy.copy(op)
    vars(twin).pop("_fn", None)
    options = {"inline": op.is_inline, "name": op.name, **op.kwargs}
    OpFromGraph.__init__(twin, list(blanks.values()), outputs, **options)
    return twin


def _dtype(variable: Tensor) -> str | None:
    return getattr(variable.type, "dtype", None)


class _WideModel(pm.Model):
    def register_rv(self, rv_var: Tensor, *arguments: Any, **options: Any) -> Tensor:
        (rv_var,) = in_64_bits([rv_var], self.named_vars.values())
        return super().register_rv(rv_var, *arguments, **options)

    def logp(self, *arguments: Any, **options: Any) -> Any:
        found = super().logp(*arguments, **options)
        return in_64_bits(found) if isinstance(found, list) else in_64_bits([found])[0]


def widen_additions(model: pm.Model) -> None:
    """Make what a user adds to this model mean the same in PyMC's own samplers."""
    if pytensor.config.cast_policy == "custom":
        model.__class__ = _WideModel
