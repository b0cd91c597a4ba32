"""PyMC's own samplers, on the ``pm.Model``."""

import warnings
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.laplace import starting_points
from bayesvol.models.problem import Problem

_TARGET_ACCEPT = 0.9


def draws_of(idata: Any, names: list[str], settings: dict[str, Any]) -> Draws:
    groups = compat.groups_of(idata)
    values = np.stack([groups["posterior"][name].to_numpy() for name in names], axis=-1)
    recorded = groups["sample_stats"].items() if "sample_stats" in groups else ()
    stats = {name: x.to_numpy() for name, x in recorded if x.ndim == 2 and x.dtype.kind in "fiub"}
    return Draws(values, stats, settings)


def sample(problem: Problem, request: Request) -> Draws:
    import pymc as pm

    from bayesvol.models.pymc_model import build

    rngs = np.random.default_rng(request.seed).spawn(request.chains)
    starts = starting_points(problem, request, rngs)
    target = request.target_accept or _TARGET_ACCEPT
    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental feature")
    idata = pm.sample(
        request.draws,
        tune=request.tune,
        chains=request.chains,
        cores=request.cores,
        random_seed=request.seed,
        model=build(problem),
        nuts_sampler="pymc",
        init="adapt_full",
        initvals=[dict(zip(problem.names, start, strict=True)) for start in starts],
        target_accept=target,
        compute_convergence_checks=False,
        quiet=True,
    )
    draws = draws_of(idata, problem.names, {"target_accept": target})
    if draws.values.shape[:2] != (request.chains, request.draws):
        raise KeyboardInterrupt  # PyMC swallows it and returns short chains.
    return draws
