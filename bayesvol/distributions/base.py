"""What a distribution gives, and how all of it follows from a log density."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesvol.compiler.plain.outputs import Outputs
from bayesvol.compiler.recursion import Recursion, Tensor, double, scalars
from bayesvol.distributions.maths import Array
from bayesvol.distributions.tabulated import Table


class _Kept(dict[str, Any]):
    """Compiled code and the last table, shared by one distribution at all its arguments."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, ()


class Distribution(ABC):
    """The distribution of one number.

    In a model's graph its ``arguments`` are PyTensor scalars. In a forecast they are arrays with
    a value for each draw, and the methods that take arrays apply.
    """

    # Whether its mass lies within a few units of zero.
    _centred = False

    def __init__(self, *arguments: Array) -> None:
        self.arguments, self._kept = arguments, _Kept()

    def at(self, *arguments: Array) -> Self:
        """The same distribution at other arguments."""
        other = copy.copy(self)
        other.arguments = arguments
        vars(other).pop("_table", None)
        return other

    @abstractmethod
    def logp(self, x: Tensor) -> Tensor:
        """The log density, in PyTensor."""

    @property
    def sources(self) -> list["Distribution"]:
        """The independent distributions of whose draws `from_sources` makes one of this."""
        return [self]

    def from_sources(self, draws: Sequence[Tensor]) -> Tensor:
        return draws[0]

    def noise(self, days: Tensor) -> Tensor:
        """Random variables for PyMC's predictive sampling, which `from_noise` makes draws of."""
        return pm.Uniform.dist(size=(days,))

    def from_noise(self, noise: Tensor) -> Tensor:
        return Quantile(self)(noise, *self.arguments)

    def logpdf(self, x: Array) -> Array:
        """The log density, of arrays."""
        x, *arguments = np.broadcast_arrays(x, *self.arguments)
        rows = np.column_stack([np.empty((x.size, 0)), *map(np.ravel, arguments)])
        return self._compiled(rows, x.reshape(-1, 1)).reshape(x.shape)

    def cdf(self, x: Array) -> Array:
        """``P(X < x)``."""
        return self._looked_up("moments_below", x)[0]

    def partial_mean(self, x: Array) -> Array:
        """``E[X 1{X < x}]``."""
        return self._looked_up("moments_below", x)[1]

    def partial_square(self, x: Array) -> Array:
        return self._looked_up("moments_below", x)[2]

    def quantile(self, level: Array) -> Array:
        """The inverse of `cdf`."""
        return self._looked_up("quantile", level)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Random values, with the arguments along the last axis."""
        return self.quantile(rng.random(size))

    def mass(self) -> Array:
        table, rows = self._table
        return table.mass[rows]

    def falling_share(self) -> Array:
        """The share of ``E[X²]`` that lies below zero."""
        return self.partial_square(0.0) / self.partial_square(np.inf)

    def _compiled(self, arguments: np.ndarray, x: np.ndarray) -> np.ndarray:
        if "logp" not in self._kept:
            point, *blanks = scalars(["x"] * (1 + len(self.arguments)))
            logp = {"logp": double(self.at(*blanks).logp(point))}
            self._kept["logp"] = Outputs(Recursion(blanks, [], [point], [], [], logp), ["logp"])
        return self._kept["logp"](arguments, x[..., None])[0]["logp"]

    @cached_property
    def _table(self) -> tuple[Table, np.ndarray]:
        """The table of the distinct arguments, and each draw's row in it."""
        arrays = np.broadcast_arrays(*self.arguments)
        shape = arrays[0].shape if arrays else ()
        given = np.column_stack([np.empty((math.prod(shape), 0)), *map(np.ravel, arrays)])
        # A forecast turns between its draws and a few that stand for them, so each size is kept.
        known, table, rows = self._kept.get(f"table {shape}", (None, None, None))
        if not np.array_equal(known, given):
            distinct, rows = np.unique(given, axis=0, return_inverse=True)
            table = Table(self._compiled, distinct, self._centred)
            for key in [key for key in self._kept if key.startswith("table")][:-2]:
                del self._kept[key]
            self._kept[f"table {shape}"] = given, table, rows
        return table, rows.reshape(shape)

    def _looked_up(self, method: str, points: Array) -> Array:
        table, rows = self._table
        rows, points = np.broadcast_arrays(rows, np.asarray(points, float))
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            found = getattr(table, method)(rows.ravel(), points.ravel())
        return found.reshape((*found.shape[:-1], *points.shape))


class Quantile(Op):
    """A distribution's quantile inside a PyTensor graph."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution

    def make_node(self, level: Tensor, *arguments: Tensor) -> Apply:
        return Apply(self, [level, *map(double, arguments)], [level.type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list]) -> None:
        storage[0][0] = np.asarray(self.distribution.at(*inputs[1:]).quantile(inputs[0]))
