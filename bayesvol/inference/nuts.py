"""NUTS by nutpie, on the compiled density."""

import dataclasses
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.inference.diagnostics import has_mixed
from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.laplace import Laplace, posterior_density
from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.writer import Writer
from bayesvol.models.problem import Problem

TARGETS = (0.85, 0.95, 0.99, 0.998)
_THINNING = (1, 3, 10)
_STATS = {
    "diverging": "diverging", "energy": "energy", "logp": "lp", "n_steps": "n_steps",
    "depth": "tree_depth", "step_size": "step_size", "mean_tree_accept": "acceptance_rate",
}  # fmt: skip


@cache
def _copy_kernel() -> Kernel:
    writer = Writer("iiippp")
    size, _, source, target, _ = writer.arguments
    with writer.loop(size) as i:
        writer.write(writer.at(target, i), writer.read(writer.at(source, i), 1))
    return writer.finish()


def _as_nutpie_model(kernel: Kernel, context: np.ndarray, size: int, first: Any) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    unused = {f.name: None for f in dataclasses.fields(CompiledPyMCModel) if f.init}
    used = {
        "compiled_logp_func": SimpleNamespace(address=kernel.address),
        "compiled_expand_func": SimpleNamespace(address=_copy_kernel().address),
        "initial_point_func": first,
        "user_data": context,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)


def _run(problem: Problem, request: Request, shape: Laplace, target: float, thin: int) -> Draws:
    compat.arviz()
    import nutpie

    densities = problem.densities
    context = densities.context(problem.constants, problem.rows, shape.centre, shape.factor)

    def first(seed: int) -> np.ndarray:
        if request.start is not None:
            return np.linalg.solve(
                shape.factor, densities.unconstrain(request.start) - shape.centre
            )
        # Chains call this from their own threads, and an Evaluator has one buffer.
        own = dataclasses.replace(shape, density=posterior_density(problem))
        return own.scatter(np.random.default_rng(seed))

    running = nutpie.sample(
        _as_nutpie_model(densities.posterior, context, densities.size, first),
        draws=request.draws * thin,
        tune=request.tune,
        chains=request.chains,
        cores=request.cores,
        seed=int(np.random.SeedSequence(request.seed).generate_state(1)[0]),
        target_accept=target,
        progress_bar=False,
        blocking=False,
        **compat.nutpie_options(low_rank=False),
    )
    try:
        groups = compat.groups_of(running.wait())
    except KeyboardInterrupt:
        running.cancel()
        raise
    whitened = groups["posterior"]["x"].to_numpy()[:, thin - 1 :: thin]
    stats = {}
    for theirs, ours in _STATS.items():
        each = groups["sample_stats"][theirs].to_numpy().reshape(request.chains, -1, thin)
        # Thinning hides neither a divergence nor the work done.
        combine = {"diverging": np.any, "n_steps": np.sum}.get(ours)
        stats[ours] = combine(each, axis=-1) if combine else each[..., -1]
    steps = sum(int(groups[g]["n_steps"].sum()) for g in ("warmup_sample_stats", "sample_stats"))
    values = densities.constrain(shape.centre + whitened @ shape.factor.T)
    return Draws(values, stats, {"target_accept": target, "thin": thin, "evaluations": steps})


def sample(problem: Problem, request: Request) -> Draws:
    """Start again with smaller steps while draws diverge, and thinned while they mix badly."""
    shape = Laplace.of(problem, request.near)
    targets = list(TARGETS) if request.target_accept is None else [request.target_accept]
    if request.earlier and request.earlier.settings.get("target_accept", 0) > targets[0]:
        targets = targets[1:] or targets
    thins = list(_THINNING) if request.own_length else [1]
    evaluations = 0
    while True:
        draws = _run(problem, request, shape, targets[0], thins[0])
        evaluations = draws.settings["evaluations"] = evaluations + draws.settings["evaluations"]
        if len(targets) > 1 and draws.stats["diverging"].any():
            del targets[0]
        elif len(thins) > 1 and not has_mixed(draws):
            del thins[0]
        else:
            return draws
