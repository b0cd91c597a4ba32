"""A posterior as an ordinary ``pm.Model``, or as part of the user's own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors

from bayesvol import compat
from bayesvol.arguments import check_names
from bayesvol.compiler.recursion import Recursion, Tensor, double, replaced, scalars
from bayesvol.compiler.recursion_op import FastScan
from bayesvol.core.posterior import Posterior
from bayesvol.core.process import Process
from bayesvol.core.region import Axis, Region
from bayesvol.core.restricted import RestrictedPrior
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.scaled import Scaled
from bayesvol.errors import InputError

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
        axis = self.axis(*inputs)
        stretched = axis.log_jacobian(value / STRETCH) - np.log(STRETCH)
        if axis.low is None or axis.high is None:
            return stretched
        # A user's own variable may leave no room, which is zero density and not NaN.
        return pt.switch(axis.high > axis.low, stretched, -np.inf)


def build(posterior: Posterior) -> pm.Model:
    with pm.Model(coords={"date": posterior.data.rows.index}, model=None) as model:
        _add(posterior, posterior.region, {})
    compat.protect_observed(model)
    return model


def embed(posterior: Posterior, prefix: str, parameters: Mapping[str, Any]) -> dict[str, Tensor]:
    """Add the posterior to the open model, with the user's variables for some parameters."""
    outer = pm.Model.get_context(error_if_none=False)
    if outer is None:
        raise InputError("embed adds to a model of yours. Call it inside `with pm.Model():`.")
    _check_prefix(posterior, prefix, outer)
    check_names(
        "parameters", parameters, [*posterior.names, *posterior.fixed], posterior.process.name
    )
    if held := [name for name in parameters if name in posterior.fixed]:
        raise InputError(f"{held[0]} is fixed and also given a variable. Keep one of the two.")
    given = {name: _checked_variable(name, value, outer) for name, value in parameters.items()}
    boxes = {name: prior.support for name, prior in posterior.priors.items() if name not in given}
    region = Region(posterior.process.parameters, posterior.process.limits, posterior.fixed, boxes)
    # The given parameters come first, so that the others' intervals make room for them.
    region.order.sort(key=lambda name: name not in given)
    with pm.Model(prefix) as model:
        model.add_coord(_named("date"), posterior.data.rows.index)
        values = _add(posterior, region, given)
    compat.protect_observed(model)
    return values


def _check_prefix(posterior: Posterior, prefix: Any, outer: pm.Model) -> None:
    if not isinstance(prefix, str) or not prefix or "/" in prefix or prefix.endswith(":"):
        raise InputError(
            f"The prefix must be a name such as 'nifty', with no '/' and no ':' at its end, not "
            f"{prefix!r}."
        )
    taken = {*outer.root.named_vars, *outer.coords}
    for name in ["date", *posterior.names, *_data(posterior), *posterior.process.recursion.terms]:
        if (full := _named(f"{prefix}::{name}")) in taken:
            raise InputError(
                f"The prefix {prefix!r} is in use: the model has {full!r} already. Choose another."
            )


def _checked_variable(name: str, value: Any, outer: pm.Model) -> Tensor:
    if not isinstance(value, pt.TensorVariable):
        raise InputError(
            f"parameters must give {name} a variable of your model or an expression in them, not "
            f"{value!r}. To hold {name} at a number, use bv.model(..., fixed={{'{name}': ...}})."
        )
    if value.ndim:
        raise InputError(
            f"{name} must be a scalar, but its variable has {value.ndim} dimension(s). Pass one "
            "element, such as x[0]."
        )
    own = set(outer.root.basic_RVs)
    # PyMC would draw such a variable afresh at each evaluation of the density.
    if any(
        v.owner and isinstance(v.owner.op, MeasurableOp) and v not in own
        for v in ancestors([value], blockers=own)
    ):
        raise InputError(
            f"{name} depends on a random variable that is not in the open model. Make it there "
            "with a name, as in pm.Normal('x'), or pass a .dist() in bv.model(..., priors=...)."
        )
    return double(value)


def _named(name: str) -> str:
    """With the open model's prefix, which PyMC does not put on a dimension."""
    prefix = pm.modelcontext(None).prefix
    return f"{prefix}::{name}" if prefix else name


def _add(posterior: Posterior, region: Region, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
    joint = RestrictedPrior(region, posterior.priors)
    guess = dict(zip(posterior.names, posterior.guess, strict=True))
    values: dict[str, Tensor] = {}
    for name in region.order:
        if name in given:
            values[name] = pm.Deterministic(_named(name), given[name])
        else:
            values[name] = _parameter(name, joint, values, guess[name])
    values = region.complete(values)
    _observe(posterior, values, region if given else None)
    return values


def _data(posterior: Posterior) -> dict[str, np.ndarray]:
    sample = posterior.data
    columns = {f"{label}_data": column.to_numpy() for label, column in sample.rows.items()}
    return columns | {name: np.array(value) for name, value in sample.settings.items()}


def was_changed(model: pm.Model, posterior: Posterior) -> bool:
    """Whether a user has added to the density of a built model, or set other data."""
    same_data = all(np.array_equal(model[n].get_value(), x) for n, x in _data(posterior).items())
    variables = len(posterior.names) + len(posterior.process.recursion.terms)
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
        return model.register_rv(prior.dist(), _named(name), default_transform=AxisTransform(axis))
    # One draw a parameter costs nothing, in object mode or not.
    warnings.filterwarnings("ignore", "Numba will use object mode to run Restricted")
    return pm.CustomDist(
        _named(name),
        *inputs,
        logp=logp,
        random=random,
        support_point=support_point,
        default_transform=AxisTransform(axis),
        class_name=f"Restricted{prior.kind.strip('<>')}",
    )


def _drawing(
    process: Process, values: Mapping[str, Tensor], days: Tensor
) -> tuple[Recursion, list[Tensor]]:
    """The recursion that draws each series from noise after its row, and that noise.

    Unexplained columns and past means stay as they were observed.
    """
    graph, plain = process.graph, process.graph.recursion
    blanks, noise = scalars(["noise"] * len(graph.observed)), []
    drawn: dict[Tensor, Tensor] = {}
    given = {graph.p[name]: value for name, value in values.items()}
    for blank, each in zip(blanks, graph.observed, strict=True):
        shock, whole = each.shock, each.distribution
        if {*plain.state, *plain.row}.intersection(ancestors(shock.arguments)):
            noise.append(Distribution.noise(shock, days))
            value = Distribution.from_noise(shock, blank)
        else:
            noise.append(shock.at(*replaced(shock.arguments, given)).noise(days))
            value = shock.from_noise(blank)
        value = whole.mean + whole.sd * value if isinstance(whole, Scaled) else value
        (value,) = replaced([value], drawn)
        for column, symbol in graph.row.items():
            if column.source == each.column.source and not column.days:
                drawn[symbol] = each.column.converted(value, column)
    outputs = {each.column.label: drawn[graph.row[each.column]] for each in graph.observed}
    following = replaced(plain.next_state, drawn)
    return replace(plain, row=[*plain.row, *blanks], next_state=following, outputs=outputs), noise


def _observe(posterior: Posterior, values: Mapping[str, Tensor], wall: Region | None) -> None:
    """Outside ``wall`` the density is zero; as a Potential it would make predictions warn."""
    process, sample = posterior.process, posterior.data
    date = _named("date")
    held = {
        name: pm.Data(_named(name), x, dims=date if x.ndim else None)
        for name, x in _data(posterior).items()
    }
    data = {label: held[f"{label}_data"] for label in sample.rows.columns}
    settings = [held[name] for name in sample.settings]
    parameters = pt.stack([*values.values(), *settings])
    rows = pt.stack(list(data.values()), axis=1)
    drawing, noise = _drawing(process, values, rows.shape[0])
    op = FastScan(process.recursion)

    def observe(term: int, label: str) -> None:
        position = list(data).index(label)

        # Every observed series is drawn from the same noise, so that they belong to one path.
        def dist(parameters: Tensor, *inputs: Tensor) -> Tensor:
            return drawing.scan(parameters, pt.stack(inputs[:-1], axis=1), drawing.terms)[term]

        def logp(value: Tensor, parameters: Tensor, *inputs: Tensor) -> Tensor:
            columns = list(inputs[: len(data)])
            columns[position] = value
            daily = op(parameters, pt.stack(columns, axis=1))[0][:, term]
            if wall is None:
                return daily
            inside = wall.contains({name: parameters[i] for i, name in enumerate(values)})
            return pt.switch(inside, daily, -np.inf)

        pm.CustomDist(
            _named(label),
            parameters,
            *data.values(),
            *noise,
            dist=dist,
            logp=logp,
            support_point=lambda variable, size, parameters, *inputs: inputs[position],
            observed=data[label],
            dims=date,
            class_name="Recursion",
        )

    for term, label in enumerate(process.recursion.terms):
        observe(term, label)
