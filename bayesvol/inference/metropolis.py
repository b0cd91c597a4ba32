"""Adaptive Metropolis on the compiled density, a thread a chain."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.starts import heaviest_peak, starting_points
from bayesvol.models.problem import Problem


def sample(problem: Problem, request: Request) -> Draws:
    """The papers' ARWM."""
    return _sample(problem, request, len(problem.names), rule="published")


def sample_log(problem: Problem, request: Request) -> Draws:
    """ARWM that adapts the logarithm of each width."""
    return _sample(problem, request, len(problem.names), rule="log")


def sample_block(problem: Problem, request: Request) -> Draws:
    """Robust adaptive Metropolis, whose first proposal has the shape of the posterior's peak."""
    shape, constrain = heaviest_peak(problem, request), problem.densities.constrain
    spread = (
        constrain(shape.centre + shape.factor.T) - constrain(shape.centre - shape.factor.T)
    ) / 2
    factor = 2.38 / np.sqrt(len(spread)) * spread.T  # The best scale for a normal posterior.
    return _sample(problem, request, 1, rule="block", factor=factor)


def _sample(problem: Problem, request: Request, proposals: int, **options: Any) -> Draws:
    from bayesvol.inference.random_walk import run_chain

    densities = problem.densities
    context = densities.context(problem.constants, problem.rows)
    address, stop = densities.natural_posterior.address, threading.Event()
    rngs = np.random.default_rng(request.seed).spawn(request.chains)
    options |= {"tune": request.tune, "draws": request.draws}

    def chain(start: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, dict]:
        return run_chain(address, context.ctypes.data, start, rng=rng, stop=stop, **options)

    with ThreadPoolExecutor(request.cores) as pool:
        try:
            chains = list(pool.map(chain, starting_points(problem, request, rngs), rngs))
        finally:
            stop.set()
    stats = {name: np.stack([stats[name] for _, stats in chains]) for name in chains[0][1]}
    evaluations = request.chains * (1 + proposals * (request.tune + request.draws))
    return Draws(np.stack([values for values, _ in chains]), stats, {"evaluations": evaluations})
