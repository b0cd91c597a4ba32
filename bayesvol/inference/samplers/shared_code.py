"""Compile what samplers have in common, so that a study charges it to none of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pymc as pm

from bayesvol.common import compat
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.proposal.mixture import Mixture
from bayesvol.inference.proposal.warp_u import WarpU
from bayesvol.inference.samplers.own_sampler import takes_density
from bayesvol.inference.samplers.request import Request
from bayesvol.inference.samplers.set_up import SetUp
from bayesvol.inference.samplers.starts import heaviest_mode, starting_points
from bayesvol.posterior.posterior import Posterior

_RANDOM_WALKS = ("arwm", "arwm-log", "ram")


def is_step_method(sampler: str | Callable) -> bool:
    return sampler == "pymc" or (callable(sampler) and not takes_density(sampler))


def compile_shared(
    posterior: Posterior,
    pymc_model: Callable[[], pm.Model],
    samplers: Sequence[str | Callable],
    request: Request,
) -> None:
    """Each piece is run once, since most compile on their first call."""
    compat.arviz()
    request, densities = replace(request, seed=0, set_up=SetUp()), posterior.densities
    mode = heaviest_mode(posterior, request)
    rows = np.array(starting_points(posterior, request, [np.random.default_rng(0)], mode))
    densities.constrain(densities.unconstrain(rows))
    # A trial of NUTS may find one component where its real run finds several.
    WarpU(CompiledDensity.of(posterior), Mixture.of([mode, mode], [0.5, 0.5]))
    walks = sum(sampler in _RANDOM_WALKS for sampler in samplers)
    steps = sum(map(is_step_method, samplers))
    if walks:
        position, context = densities.position(rows[0]), posterior.context
        densities.natural_posterior.call(position.ctypes.data, context.ctypes.data)
        densities.row_at(position)
    if walks + steps > 1:
        import numba

        numba.njit(lambda rng: rng.random())(np.random.default_rng(0))  # Numba's own start.
    if steps > 1:
        model = pymc_model()
        model.compile_logp()(model.initial_point(0))
