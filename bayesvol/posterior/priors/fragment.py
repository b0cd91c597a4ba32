"""A user's PyMC code, kept as the graph that it made, to be added to other models.

The function itself is not kept: called again, it might read a global that has changed since.
"""

import hashlib
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayesvol.compiler.recursion import Tensor, replaced
from bayesvol.distributions.priors import pickling
from bayesvol.distributions.priors.literals import in_64_bits
from bayesvol.posterior.priors.parameter_variables import named

IN_PYTHON = Mode(linker="py", optimizer="fast_compile")
FREE, OBSERVED, POTENTIAL, DETERMINISTIC = "free", "observed", "potential", "deterministic"


class Entry(NamedTuple):
    """``value`` is what was observed, or a free variable's ``initval``."""

    name: str
    role: str
    tensor: Tensor
    dims: tuple[str | None, ...] | None
    transform: Transform | None = None
    value: Any = None


def copied(tensors: Sequence[Tensor], swaps: Mapping[Tensor, Tensor]) -> list[Tensor]:
    """A graph of its own, with new generators, and with shared data as they stand now."""
    memo = dict(swaps)
    for leaf in ancestors(tensors, blockers=list(swaps)):
        if isinstance(leaf, SharedVariable) and leaf not in swaps:
            if isinstance(leaf.type, RandomType):
                memo[leaf] = type(leaf)(leaf.type, np.random.default_rng(), strict=False)
            else:
                memo[leaf] = pt.constant(leaf.get_value(), name=leaf.name, dtype=leaf.dtype)
    memo = clone_get_equiv(list(memo), tensors, copy_inputs=False, copy_orphans=False, memo=memo)
    return [memo[tensor] for tensor in tensors]


@dataclass(frozen=True, eq=False)
class Fragment:
    """``needs`` has a blank for each variable of the host model that it reads.

    ``gives`` are the parameters that it sets.
    """

    needs: Mapping[str, Tensor]
    entries: tuple[Entry, ...]
    gives: Mapping[str, Tensor]
    coords: Mapping[str, tuple[Hashable, ...]]

    @classmethod
    def of(
        cls,
        model: pm.Model,
        names: Mapping[str, str],
        gives: Mapping[str, Tensor],
        host: Collection[str] = (),
    ) -> "Fragment":
        """``names`` maps the variables to keep to their new names, and ``host`` are not its own."""
        roles = {
            FREE: model.free_RVs,
            OBSERVED: model.observed_RVs,
            POTENTIAL: model.potentials,
            DETERMINISTIC: model.deterministics,
        }
        role_of = {v.name: role for role, variables in roles.items() for v in variables}
        kept = [name for name in names if name in role_of]
        data = {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
        data = dict(zip(data, copied(list(data.values()), {}), strict=True))
        needs = {n: model[n].type(n) for n in host if role_of.get(n) in (FREE, DETERMINISTIC)}
        swaps = {model[n]: new for n, new in (needs | data).items() if n in host}
        tensors = copied([*(model[name] for name in kept), *gives.values()], swaps)
        tensors = in_64_bits(tensors, swaps.values())
        entries = [
            Entry(
                names[name],
                role_of[name],
                tensor,
                model.named_vars_to_dims.get(name),
                model.rvs_to_transforms.get(model[name]),
                data[name] if name in data else model.rvs_to_initial_values.get(model[name]),
            )
            for name, tensor in zip(kept, tensors, strict=False)
        ]
        dims = {dim for entry in entries for dim in entry.dims or () if dim}
        coords = {d: model.coords[d] or tuple(range(model.dim_lengths[d].eval())) for d in dims}
        given = dict(zip(gives, tensors[len(kept) :], strict=True))
        return cls(needs, tuple(entries), given, coords)

    @property
    def _tensors(self) -> list[Tensor]:
        return [*(entry.tensor for entry in self.entries), *self.gives.values()]

    def __getstate__(self) -> tuple[dict[str, Any], list[pickling.Entry]]:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return fields, pickling.entries(self._tensors)

    def __setstate__(self, state: tuple[dict[str, Any], list[pickling.Entry]]) -> None:
        self.__dict__.update(state[0])
        pickling.restore(state[1])

    def names(self, *roles: str) -> list[str]:
        return [entry.name for entry in self.entries if entry.role in roles]

    def add(self) -> dict[str, Tensor]:
        """Add it to the open model, and return ``gives`` there."""
        model = pm.modelcontext(None)
        used = set(ancestors(self._tensors))
        swaps = {blank: model[named(name)] for name, blank in self.needs.items() if blank in used}
        tensors = copied(self._tensors, swaps)
        for dim, labels in self.coords.items():
            if dim not in model.coords:
                model.add_coord(dim, labels)
        for entry, tensor in zip(self.entries, tensors, strict=False):
            name, dims = named(entry.name), entry.dims
            if entry.role == FREE:
                start = None if isinstance(entry.value, pt.TensorVariable) else entry.value
                options = {"default_transform": entry.transform, "initval": start}
                model.register_rv(tensor, name, dims=dims, **options)
            elif entry.role == OBSERVED:
                model.register_rv(tensor, name, dims=dims, observed=entry.value)
            elif entry.role == POTENTIAL:
                pm.Potential(name, tensor, dims=dims)
            else:
                pm.Deterministic(name, tensor, dims=dims)
        return dict(zip(self.gives, tensors[len(self.entries) :], strict=True))

    @cached_property
    def _deriving(self) -> tuple[list[str], Any]:
        known = {e.tensor: e.value for e in self.entries if e.role == OBSERVED}
        free = {e.name: e.tensor for e in self.entries if e.role == FREE}
        blanks = {name: tensor.type() for name, tensor in free.items()}
        wanted = [entry.tensor for entry in self.entries if entry.role == DETERMINISTIC]
        wanted = replaced(wanted, known | {free[name]: blank for name, blank in blanks.items()})
        used = set(ancestors(wanted))
        inputs = {name: x for name, x in {**self.needs, **blanks}.items() if x in used}
        return list(inputs), pytensor.function(list(inputs.values()), wanted, mode=IN_PYTHON)

    def derive(self, values: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        """Its Deterministics, for ``count`` values of each variable."""
        if not (names := self.names(DETERMINISTIC)):
            return {}
        inputs, function = self._deriving
        with np.errstate(all="ignore"):
            found = [function(*(values[name][i] for name in inputs)) for i in range(count)]
        return dict(zip(names, map(np.array, zip(*found, strict=True)), strict=True))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
