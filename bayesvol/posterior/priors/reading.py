"""Read a ``pm.Model`` into a program: its transforms, its priors and whatever else it holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import LogExpM1
from pymc.logprob.transforms import (
    ChainedTransform,
    CircularTransform,
    IntervalTransform,
    LogOddsTransform,
    LogTransform,
    Transform,
)

from bayesvol.compiler.array.foreign import only_if
from bayesvol.compiler.array.operations import along, each
from bayesvol.compiler.array.tracing import Tracer, UntraceableError
from bayesvol.compiler.recursion import Tensor, replaced
from bayesvol.compiler.scalar.program import Program
from bayesvol.distributions.priors.prior import refuse_point_mass
from bayesvol.posterior.priors.parameter_variables import AxisTransform

# Each acts on every element alone, and maps a value outside its range to NaN or an infinity.
_ELEMENTWISE = (IntervalTransform, LogExpM1, LogOddsTransform, LogTransform)


def is_elementwise(transform: Transform | None) -> bool:
    if isinstance(transform, ChainedTransform):
        return all(is_elementwise(link) for link in transform.transform_list)
    return isinstance(transform, _ELEMENTWISE)


@dataclass(frozen=True, eq=False)
class Variable:
    """A random variable, whose ``dist`` has blanks in place of its parents.

    ``blank`` stands for its own value, and ``raw`` for a free one's unconstrained value.
    """

    rv: Tensor
    dist: Tensor
    blank: Tensor
    raw: Tensor
    transform: Any

    @cached_property
    def logp(self) -> Tensor:
        try:
            return pm.logp(self.dist, self.blank)
        except NotImplementedError as error:
            raise UntraceableError(f"PyMC knows no density for {self.rv.name}.") from error

    @cached_property
    def backward(self) -> list[Tensor]:
        """Its value at ``raw``, then the log of that map's Jacobian."""
        if self.transform is None:
            return [self.raw]
        maps = (self.transform.backward, self.transform.log_jac_det)
        found = [each(self.raw, *self.dist.owner.inputs) for each in maps]
        if isinstance(self.transform, CircularTransform):
            # Each further turn would count the whole mass again.
            found.append(pt.switch(pt.abs(self.raw) > np.pi, -np.inf, 0.0))
        return found

    @cached_property
    def inside(self) -> Tensor:
        """The value; that of a parameter is moved into its interval."""
        if self.is_parameter:
            return self.transform.axis(*self.dist.owner.inputs).inside(self.blank)
        return self.blank

    @cached_property
    def forward(self) -> Tensor:
        if self.transform is None:
            return self.blank
        return self.transform.forward(self.blank, *self.dist.owner.inputs)

    @property
    def is_parameter(self) -> bool:
        """Whether it moves in the coordinates of an admissible region."""
        return isinstance(self.transform, AxisTransform)

    @property
    def is_elementwise(self) -> bool:
        return self.transform is None or is_elementwise(self.transform)


class Reading:
    """A model's variables, parents first. The observed ones in ``skipped`` are left to the caller.

    The model may depend on the scalars in ``constants``, which maps each to a typical value.
    """

    def __init__(
        self,
        model: pm.Model,
        constants: Mapping[Tensor, float] | None = None,
        skipped: Iterable[Tensor] = (),
    ) -> None:
        self.model, self.constants = model, dict(constants or {})
        self.blanks = {rv: rv.type(rv.name) for rv in model.basic_RVs}
        self.free = [self._variable(rv) for rv in model.free_RVs]
        left = set(skipped)
        self.observed = [self._variable(rv) for rv in model.observed_RVs if rv not in left]

    def _variable(self, rv: Tensor) -> Variable:
        inputs = replaced(rv.owner.inputs, self.blanks)
        dist = rv.owner.clone_with_new_inputs(inputs).outputs[rv.index]
        transform = self.model.rvs_to_transforms.get(rv)
        if isinstance(transform, AxisTransform):
            transform = transform.unstretched()
        return Variable(rv, dist, self.blanks[rv], self.model.rvs_to_values[rv].type(), transform)

    @property
    def has_parameters_alone(self) -> bool:
        others = self.observed or self.model.potentials
        return not others and all(variable.is_parameter for variable in self.free)

    def require_continuous(self) -> None:
        if discrete := [v.rv.name for v in self.free if not v.rv.dtype.startswith("float")]:
            raise UntraceableError(
                f"{discrete[0]} is discrete, and these samplers move continuous variables only. "
                "Sum it out, as pm.Mixture does, or use pm.sample."
            )
        for variable in self.free:
            refuse_point_mass(variable.rv.name, variable.dist)

    @cached_property
    def data(self) -> dict[Tensor, np.ndarray]:
        """The values of the observed variables."""
        held = [self.model.rvs_to_values[rv] for rv in self.model.observed_RVs]
        values = Tracer(Program(), reads_shared=True).numbers(held, {})
        return dict(zip(self.model.observed_RVs, values, strict=True))

    @cached_property
    def starts(self) -> dict[Variable, tuple[np.ndarray, np.ndarray]]:
        """Each free variable's first value, and an unconstrained value for its shape."""
        tracer, found = Tracer(Program(), reads_shared=True), {}
        given = {blank: np.array(value) for blank, value in self.constants.items()}
        given |= {self.blanks[rv]: value for rv, value in self.data.items()}
        for variable in self.free:
            if variable.is_parameter:
                given[variable.blank] = np.array(variable.transform.guess)
                found[variable] = (given[variable.blank],) * 2
                continue
            (value,) = tracer.numbers([support_point(variable.dist)], given)
            chosen = self.model.rvs_to_initial_values.get(variable.rv)
            if isinstance(chosen, np.ndarray | float | int | list):
                value = np.broadcast_to(chosen, value.shape)
            given[variable.blank] = value = value.astype(variable.blank.dtype)
            found[variable] = value, tracer.numbers([variable.forward], given)[0]
        return found


class Trace:
    """One pass through a reading, which gives the free variables their values in turn."""

    def __init__(self, reading: Reading, stabilises: bool = False) -> None:
        self.reading, self.program = reading, Program()
        self._tracer = Tracer(self.program, reads_shared=True, stabilises=stabilises)
        self.constants = self.program.leaves(len(reading.constants))
        self._given: dict[Tensor, Any] = dict(zip(reading.constants, self.constants, strict=True))
        self._jacobians: list[np.ndarray] = []
        self._unchecked: list[Variable] = []
        for variable in reading.observed:
            self._bind(variable, self._tracer.lifted(reading.data[variable.rv]))

    def _bind(self, variable: Variable, nodes: np.ndarray) -> None:
        self._given[variable.rv] = self._given[variable.blank] = nodes

    def __call__(self, tensors: Sequence[Tensor]) -> list[np.ndarray]:
        return self._tracer.nodes(tensors, self._given)

    def terms(self, tensors: Sequence[Tensor]) -> list[np.ndarray]:
        """For tensors of which only the sums matter."""
        return self._tracer.nodes(tensors, self._given, as_terms=True)

    def flat(self, tensors: Sequence[Tensor]) -> list[int]:
        return [int(node) for nodes in self(tensors) for node in nodes.flat]

    def leaves(self, like: np.ndarray) -> np.ndarray:
        return np.array(self.program.leaves(like.size), int).reshape(like.shape)

    def set_raw(self, variable: Variable, nodes: np.ndarray) -> None:
        self._given[variable.raw] = nodes
        value, *jacobian = self(variable.backward)
        self._bind(variable, value)
        self._jacobians += jacobian

    def set_value(self, variable: Variable, nodes: np.ndarray, inside: bool = False) -> None:
        self._bind(variable, nodes)
        if inside:
            self._bind(variable, self([variable.inside])[0])
        if variable.transform is not None and not variable.is_parameter:
            self._unchecked.append(variable)

    def total(self, terms: Sequence[np.ndarray]) -> int:
        return int(along(self.program, "Add", np.concatenate([[], *terms], axis=None).astype(int)))

    def log_jacobian(self) -> int:
        return self.total(self._jacobians)

    def log_priors(self) -> int:
        """The free variables' own terms. A transform such as ``ordered`` narrows a support too."""
        program, terms = self.program, self.terms([v.logp for v in self.reading.free])
        ends = program.constant(-np.inf), program.constant(0)
        for image in self([variable.forward for variable in self._unchecked]):
            terms.append(each(program, "Switch", each(program, "IsNan", image), *ends))
        return self.total(terms)

    def in_support(self, nodes: Sequence[int]) -> list[int]:
        """The nodes, which call no Python where a variable is outside its transform's range.

        PyMC never comes there, so a user's Op may raise an error there.
        """
        program = self.program
        if not any(node.operation == "foreign" for node in program.nodes):
            return list(nodes)
        images = self.flat([v.forward for v in self.reading.free if v.transform is not None])
        outside = along(program, "OR", each(program, "IsNan", np.array(images, int)))
        return only_if(program, program.apply("Invert", int(outside)), np.array(nodes)).tolist()

    def log_factors(self) -> int:
        """The Potentials and the observed variables' terms."""
        observed = [variable.logp for variable in self.reading.observed]
        return self.total(self.terms([*observed, *self.reading.model.potentials]))
