"""A PyMC model's log density, with chosen variables back on their natural scale."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace

from bayesvol.common.errors import InputError
from bayesvol.common.records import Options
from bayesvol.compiler.array.widening import widened
from bayesvol.posterior.priors.reading import is_elementwise

Point = Mapping[str, np.ndarray]


def _flat(parts: Sequence[Variable]) -> Variable:
    # A variable with named dimensions holds its plain tensor in `values`.
    return pt.concatenate([getattr(part, "values", part).ravel() for part in parts])


class NaturalScale:
    """The chosen variables of a model as one vector, the position.

    Elementwise transforms of the chosen variables are undone. Every other variable, chosen or
    not, keeps its transform and its Jacobian, so a move of the position leaves the values of
    variables that belong to other step methods as they are.
    """

    def __init__(
        self,
        model: pm.Model,
        chosen: Sequence[Variable],
        point: Point,
        compile_kwargs: Options,
    ) -> None:
        others = [value for value in model.value_vars if value not in chosen]
        self._other_names = [value.name for value in others]
        self._dtypes = {value.name: np.dtype(value.dtype) for value in [*chosen, *others]}
        self.shapes = {value.name: np.shape(point[value.name]) for value in chosen}
        self.size = sum(math.prod(shape) for shape in self.shapes.values())

        rvs = [model.values_to_rvs[value] for value in chosen]
        undone = [rv for rv in rvs if is_elementwise(model.rvs_to_transforms[rv])]
        values, transforms = dict(model.rvs_to_values), dict(model.rvs_to_transforms)
        for rv in undone:
            values[rv], transforms[rv] = values[rv].type(name=rv.name), None
        scale = {"rvs_to_values": values, "rvs_to_transforms": transforms}

        # A bound may depend on other variables, so the whole point is converted each way.
        backward = dict(zip(undone, model.replace_rvs_by_values(undone), strict=True))
        images = [model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs) for rv in undone]
        forward = dict(zip(undone, replace_rvs_by_values(images, **scale), strict=True))

        terms = transformed_conditional_logp(model.basic_RVs, jacobian=True, **scale)
        terms += replace_rvs_by_values(model.potentials, **scale)
        logp = _flat(terms).sum()
        # A potential may read a transformed value directly.
        logp = graph_replace(
            logp, {model.rvs_to_values[rv]: forward[rv] for rv in undone}, strict=False
        )

        def compile_function(inputs: Sequence[Variable], output: Variable) -> Callable[..., Any]:
            options = {"on_unused_input": "ignore", **compile_kwargs}
            function = model.compile_fn(
                widened([output])[0], inputs=[*inputs, *others], point_fn=False, **options
            )
            function.trust_input = True
            return function

        natural = [values[rv] for rv in rvs]
        self._logp = compile_function(natural, logp)
        self._backward = self._forward = None
        if undone:
            self._backward = compile_function(
                chosen, _flat([backward.get(rv, values[rv]) for rv in rvs])
            )
            self._forward = compile_function(
                natural, _flat([forward.get(rv, values[rv]) for rv in rvs])
            )

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Views of a vector laid out like the position, one for each chosen variable."""
        parts, first = [], 0
        for shape in self.shapes.values():
            last = first + math.prod(shape)
            parts.append(vector[first:last].reshape(shape))
            first = last
        return parts

    def position(self, point: Point) -> np.ndarray:
        """The position at a point of PyMC's."""
        for name, shape in self.shapes.items():
            if np.shape(point[name]) != shape:
                raise InputError(
                    f"{name} had shape {shape} when the step method was made, and now has shape "
                    f"{np.shape(point[name])}. Make the step method after changing the data."
                )
        if self._backward is None:
            return np.concatenate([np.ravel(point[name]) for name in self.shapes], dtype=float)
        return np.array(self._backward(*self._read(point, list(self._dtypes))), dtype=float)

    def point(self, position: np.ndarray, rest: Point) -> dict[str, np.ndarray]:
        """PyMC's point at a position, with the other variables as they are in `rest`."""
        if self._forward is not None:
            others = self._read(rest, self._other_names)
            position = self._forward(*self._inputs(position), *others)
        return {**rest, **dict(zip(self.shapes, self._inputs(position.copy()), strict=True))}

    def density(self, rest: Point) -> Callable[[np.ndarray], float]:
        """The log density of the position, with the other variables as they are in `rest`."""
        others = self._read(rest, self._other_names)

        def logp(position: np.ndarray) -> float:
            inputs = self._inputs(position) + others
            # The model never sees a value outside a transform's range: it may raise on one.
            if self._forward is not None and not np.isfinite(self._forward(*inputs)).all():
                return -math.inf
            value = float(self._logp(*inputs))
            return value if math.isfinite(value) else -math.inf

        return logp

    def _read(self, point: Point, names: Sequence[str]) -> list[np.ndarray]:
        return [np.asarray(point[name], self._dtypes[name]) for name in names]

    def _inputs(self, position: np.ndarray) -> list[np.ndarray]:
        parts = zip(self.shapes, self.split(position), strict=True)
        return [part.astype(self._dtypes[name], copy=False) for name, part in parts]
