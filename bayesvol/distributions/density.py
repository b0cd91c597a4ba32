"""Any PyMC distribution, or a log density of the user's own, as a day's distribution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import NormalRV
from pytensor.tensor.random.op import RandomVariable

from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import Tensor, double, replaced, scalars
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.innovations.normal import Normal


class Density(Distribution):
    """A log density in ``point``, whose arguments are the ``symbols`` that it depends on.

    Where PyTensor has a ``sampler`` for it, that sampler's own arguments follow them.
    """

    def __init__(
        self, point: Tensor, logp: Tensor, symbols: Sequence[Tensor], sampler: Tensor = None
    ) -> None:
        used = set(ancestors([logp]))
        self._inputs, self._logp = [point, *(v for v in symbols if v in used)], logp
        self._sampler = sampler and sampler.op
        extra = sampler.op.dist_params(sampler) if sampler else ()
        super().__init__(*self._inputs[1:], *map(double, extra))

    def logp(self, x: Tensor) -> Tensor:
        return replaced([self._logp], dict(zip(self._inputs, [x, *self.arguments], strict=False)))[
            0
        ]

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        arguments = self.arguments[len(self._inputs) - 1 :]
        if self._sampler and np.isfinite(arguments).all():
            return self._sampler.rng_fn(rng, *arguments, tuple(np.atleast_1d(size)))
        return super().draw(rng, size)


def as_distribution(given: Any, symbols: Callable[[], Sequence[Tensor]]) -> Distribution:
    """What ``observe`` yielded, which may depend on the ``symbols`` that exist once it is read."""
    if isinstance(given, Distribution):
        return given
    node, (point,) = getattr(given, "owner", None), scalars(["x"])
    if not (node and isinstance(node.op, MeasurableOp)) and not callable(given):
        raise InputError(
            "it yields what is no distribution. Yield day.innovation(mean, sd), a PyMC "
            "distribution such as pm.Gamma.dist(...), or a function from a value to its log density"
        )
    if node and (given.ndim or not given.dtype.startswith("float")):
        raise InputError("it must yield a continuous distribution of one number for each series")
    if node and isinstance(node.op, NormalRV):
        return Normal()(*node.op.dist_params(node))
    if (logp := double(pm.logp(given, point) if node else given(point))).ndim:
        raise InputError("the log density that it yields must be one number")
    # PyMC's own classes may have a density alone.
    drawn = node and isinstance(node.op, RandomVariable) and "pytensor" in type(node.op).__module__
    return Density(point, logp, symbols(), node if drawn else None)


def standardised(
    given: Distribution, mean: Tensor, sd: Tensor, symbols: Sequence[Tensor]
) -> Density:
    """The distribution of ``(x - mean) / sd``."""
    (z,) = scalars(["z"])
    found = Density(z, given.logp(mean + sd * z) + pm.math.log(sd), symbols)
    found._centred = True
    return found
