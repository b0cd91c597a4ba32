"""Draws of a model's own variables, each given its parents."""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from bayesvol.compiler.array.widening import is_narrow, widened
from bayesvol.compiler.recursion import Tensor
from bayesvol.posterior.priors.fragment import IN_PYTHON, copied
from bayesvol.posterior.priors.reading import Reading, Variable

Sampler = Callable[[Mapping[Tensor, np.ndarray], int, np.random.Generator], np.ndarray]


def sampler(reading: Reading, variable: Variable) -> Sampler:
    """From the parents' draws, by their blanks, and their number to as many of its own."""
    data = {reading.blanks[rv]: pt.constant(values) for rv, values in reading.data.items()}
    (dist,) = copied([variable.dist], data)
    (dist,) = [dist] if is_narrow(dist) else widened([dist])
    used = set(ancestors([dist]))
    parents = [blank for blank in reading.blanks.values() if blank in used]
    count, inputs = pt.lscalar("count"), parents
    # Other kinds of variable may give every element of a batch the same noise.
    at_once = isinstance(dist.owner.op, RandomVariable) or not (parents or dist.ndim)
    if at_once and not parents:
        dist = change_dist_size(dist, (count,), expand=True)
    elif at_once:
        inputs = [pt.tensor(dtype=p.dtype, shape=(None, *p.type.shape)) for p in parents]
        dist = vectorize_graph(dist, dict(zip(parents, inputs, strict=True)))
    function = pm.pytensorf.compile(
        [count, *inputs], dist, mode=IN_PYTHON, on_unused_input="ignore"
    )
    generators = find_rng_nodes([dist])

    def draw(
        given: Mapping[Tensor, np.ndarray], count: int, rng: np.random.Generator
    ) -> np.ndarray:
        reseed_rngs(generators, int(rng.integers(2**62)))
        values = [given[parent] for parent in parents]
        if at_once:
            return function(count, *values)
        return np.array(
            [function(count, *each) for _, *each in zip(range(count), *values, strict=True)]
        )

    return draw
