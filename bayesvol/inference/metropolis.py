"""The papers' adaptive Metropolis on the compiled density, a thread a chain."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.laplace import starting_points
from bayesvol.models.problem import Problem


def sample(problem: Problem, request: Request) -> Draws:
    from bayesvol.inference.random_walk import run_chain

    densities = problem.densities
    context = densities.context(problem.constants, problem.rows)
    address, stop = densities.natural_posterior.address, threading.Event()
    rngs = np.random.default_rng(request.seed).spawn(request.chains)

    def chain(start: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, dict]:
        lengths = {"tune": request.tune, "draws": request.draws}
        return run_chain(address, context.ctypes.data, start, rng=rng, stop=stop, **lengths)

    with ThreadPoolExecutor(request.cores) as pool:
        try:
            chains = list(pool.map(chain, starting_points(problem, request, rngs), rngs))
        finally:
            stop.set()
    stats = {name: np.stack([stats[name] for _, stats in chains]) for name in chains[0][1]}
    return Draws(np.stack([values for values, _ in chains]), stats)
