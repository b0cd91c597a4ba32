"""A problem as an ordinary ``pm.Model``."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayesvol import compat
from bayesvol.models.problem import Problem
from bayesvol.models.recursion import Tensor, double
from bayesvol.models.recursion_op import FastScan
from bayesvol.models.region import Axis
from bayesvol.models.restricted import RestrictedPrior

# PyMC jitters each start by up to 1. That much in a response to shocks makes the recursion
# chaotic, and a chain never gets out, so the axes are stretched.
STRETCH = 10.0


class AxisTransform(Interval):
    """The region's map for one parameter, given the variables that it depends on."""

    name = "scaled"

    def __init__(self, axis: Callable[..., Axis]) -> None:
        super().__init__(bounds_fn=lambda *inputs: axis(*inputs)[:2])
        self.axis = axis

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.axis(*inputs).unconstrained(value) * STRETCH

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.axis(*inputs).natural(value / STRETCH)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.axis(*inputs).log_jacobian(value / STRETCH) - np.log(STRETCH)


def build(problem: Problem) -> pm.Model:
    with pm.Model(coords={"date": problem.sample.rows.index}, model=None) as model:
        joint = RestrictedPrior(problem.region, problem.priors)
        guess = dict(zip(problem.names, problem.guess, strict=True))
        values: dict[str, Tensor] = {}
        for name in problem.region.order:
            values[name] = _parameter(name, joint, values, guess[name])
        _observe(problem, problem.region.complete(values))
    compat.protect_observed(model)
    return model


def _data(problem: Problem) -> dict[str, np.ndarray]:
    sample = problem.sample
    columns = {f"{label}_data": column.to_numpy() for label, column in sample.rows.items()}
    return columns | {name: np.array(value) for name, value in sample.settings.items()}


def was_changed(model: pm.Model, problem: Problem) -> bool:
    """Whether a user has added to the density of a built model, or set other data."""
    same_data = all(np.array_equal(model[n].get_value(), x) for n, x in _data(problem).items())
    variables = len(problem.names) + len(problem.structure.recursion.terms)
    return not same_data or len(model.basic_RVs) + len(model.potentials) != variables


def _parameter(
    name: str, joint: RestrictedPrior, earlier: Mapping[str, Tensor], guess: float
) -> Tensor:
    """A variable whose density is its own prior's, and whose draws follow the joint prior."""
    region, prior = joint.region, joint.priors[name]
    parameter = next(p for p in region.parameters if p.name == name)
    linked = [other for other in joint.linked if other in earlier] if name in joint.linked else []
    parents = [*linked, *([region.memories[name]] if name in region.memories else [])]

    def axis(*inputs: Tensor) -> Axis:
        given = inputs[len(inputs) - len(parents) :]
        return region.axis(name, dict(zip(parents, given, strict=True)))

    def logp(value: Tensor, *given: Tensor) -> Tensor:
        admitted = parameter.admits(value)
        if joint.linked[-1:] == [name]:
            admitted &= joint.holds(
                dict(zip(joint.linked, [*given[: len(linked)], value], strict=True))
            )
        return pt.switch(admitted, prior.logp(value), -np.inf)

    def random(*given: Any, rng: np.random.Generator, size: Sequence[int] | None) -> np.ndarray:
        shape = np.broadcast_shapes(() if size is None else tuple(size), *map(np.shape, given))
        given = tuple(np.broadcast_to(x, shape) for x in given[: len(linked)])
        draws = [joint.draw(name, [x[at] for x in given], rng) for at in np.ndindex(shape)]
        return np.reshape(draws, shape)

    def support_point(variable: Tensor, size: Tensor, *given: Tensor) -> Tensor:
        return axis(*given).inside(double(guess))

    inputs = [earlier[other] for other in parents]
    unbounded = region.boxes[name] == (-np.inf, np.inf)
    if unbounded and prior.kind == "Normal" and not (parents or name in joint.linked):
        model = pm.modelcontext(None)
        return model.register_rv(prior.dist(), name, default_transform=AxisTransform(axis))
    # One draw a parameter costs nothing, in object mode or not.
    warnings.filterwarnings("ignore", "Numba will use object mode to run Restricted")
    return pm.CustomDist(
        name,
        *inputs,
        logp=logp,
        random=random,
        support_point=support_point,
        default_transform=AxisTransform(axis),
        class_name=f"Restricted{prior.kind.strip('<>')}",
    )


def _observe(problem: Problem, values: Mapping[str, Tensor]) -> None:
    structure, sample = problem.structure, problem.sample
    held = {n: pm.Data(n, x, dims="date" if x.ndim else None) for n, x in _data(problem).items()}
    data = {label: held[f"{label}_data"] for label in sample.rows.columns}
    settings = [held[name] for name in sample.settings]
    parameters = pt.stack([*values.values(), *settings])
    rows = pt.stack(list(data.values()), axis=1)
    paths, noise = structure.simulate_graph(parameters, SimpleNamespace(**values), rows)
    op = FastScan(structure.recursion)

    def observe(term: int, label: str) -> None:
        position = list(data).index(label)

        # Every observed series is drawn from the same noise, so that they belong to one path.
        def dist(parameters: Tensor, *inputs: Tensor) -> Tensor:
            columns = pt.stack(inputs[: len(data)], axis=1)
            return paths(parameters, columns, *inputs[len(data) : -1])[term]

        def logp(value: Tensor, parameters: Tensor, *inputs: Tensor) -> Tensor:
            columns = list(inputs[: len(data)])
            columns[position] = value
            return op(parameters, pt.stack(columns, axis=1))[0][:, term]

        pm.CustomDist(
            label,
            parameters,
            *data.values(),
            *noise,
            dist=dist,
            logp=logp,
            support_point=lambda variable, size, parameters, *inputs: inputs[position],
            observed=data[label],
            dims="date",
            class_name="Recursion",
        )

    for term, label in enumerate(structure.recursion.terms):
        observe(term, label)
