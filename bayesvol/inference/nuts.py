"""NUTS by nutpie, on the compiled density."""

import dataclasses
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from bayesvol import compat
from bayesvol.inference import coordinates
from bayesvol.inference.coordinates import Coordinates
from bayesvol.inference.diagnostics import has_mixed
from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.laplace import Laplace, posterior_density
from bayesvol.models.native.jit import Kernel
from bayesvol.models.native.writer import Writer
from bayesvol.models.problem import Problem

TARGETS = (0.85, 0.95, 0.99, 0.998)
_THINNING = (1, 3, 10)
_DRAWS_A_PARAMETER = 40
# An unconstrained start for a chain.
Starts = Callable[[np.random.Generator], np.ndarray]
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


def _run(
    problem: Problem,
    request: Request,
    frame: Coordinates,
    starts: Starts,
    target: float,
    thin: int = 1,
) -> Draws:
    compat.arviz()
    import nutpie

    densities = problem.densities
    inner = densities.context(problem.constants, problem.rows)
    context = frame.context(densities.posterior, inner)

    def first(seed: int) -> np.ndarray:
        return frame.of(starts(np.random.default_rng(seed)))

    running = nutpie.sample(
        _as_nutpie_model(coordinates.kernel(), context, densities.size, first),
        draws=request.draws * thin,
        tune=request.tune,
        chains=request.chains,
        cores=request.cores,
        seed=int(np.random.SeedSequence(request.seed).generate_state(1)[0]),
        target_accept=target,
        progress_bar=False,
        blocking=False,
        return_raw_trace=True,
    )
    try:
        points, records = running.wait().get_arrow_trace()
    except KeyboardInterrupt:
        running.cancel()
        raise

    def kept(tables: list[Any], name: str) -> np.ndarray:
        columns = [pa.array(table.column(name))[request.tune :] for table in tables]
        flat = [column.flatten() if name == "x" else column for column in columns]
        values = np.array([column.to_numpy(zero_copy_only=False) for column in flat])
        return values.reshape(request.chains, request.draws, thin, *[-1] * (name == "x"))

    whitened, stats = kept(points, "x")[:, :, -1], {}
    for theirs, ours in _STATS.items():
        each = kept(records, theirs)
        # Thinning hides neither a divergence nor the work done.
        combine: Any = {"diverging": np.any, "n_steps": np.sum}.get(ours)
        stats[ours] = combine(each, axis=-1) if combine else each[..., -1]
    steps = sum(int(table.column("n_steps").to_numpy().sum()) for table in records)
    values = densities.constrain(frame.unconstrained(whitened))
    return Draws(values, stats, {"target_accept": target, "thin": thin, "evaluations": steps})


def _first_look(problem: Problem, request: Request) -> tuple[Coordinates, Starts]:
    """Coordinates from the curvature at the mode, and starts scattered around it."""
    shape = Laplace.of(problem, request.near)

    def starts(rng: np.random.Generator) -> np.ndarray:
        if request.start is not None:
            return problem.densities.unconstrain(request.start)
        # Chains call this from their own threads, and an Evaluator has one buffer.
        own = dataclasses.replace(shape, density=posterior_density(problem))
        return shape.centre + shape.factor @ own.scatter(rng)

    return Coordinates.straight(shape.centre, shape.factor), starts


def _learnt(problem: Problem, draws: Draws, frame: Coordinates) -> Coordinates:
    if len(draws.flat) < _DRAWS_A_PARAMETER * len(problem.names):
        return frame
    return Coordinates.fitted(problem.densities.unconstrain(draws.flat)) or frame


def sample(problem: Problem, request: Request) -> Draws:
    """Start again with smaller steps while draws diverge, and thinned while they mix badly."""
    frame, starts = _first_look(problem, request)
    targets = list(TARGETS) if request.target_accept is None else [request.target_accept]
    thins, evaluations = list(_THINNING) if request.own_length else [1], 0
    trial = dataclasses.replace(
        request, tune=request.tune // 5, draws=request.tune // 3, seed=request.seed + 2**40
    )
    if request.earlier:
        frame = _learnt(problem, request.earlier, frame)
        if request.earlier.settings.get("target_accept", 0) > targets[0]:
            targets = targets[1:] or targets
    elif trial.tune >= 100 and trial.draws * trial.chains >= _DRAWS_A_PARAMETER * len(
        problem.names
    ):
        # About half of the warm-up goes on a trial run that shows the posterior's shape.
        draws = _run(problem, trial, frame, starts, targets[0])
        frame, evaluations = _learnt(problem, draws, frame), draws.settings["evaluations"]
        if draws.stats["diverging"].mean() > 0.02:
            targets = targets[1:] or targets
        request = dataclasses.replace(request, tune=request.tune - trial.tune - trial.draws)
    while True:
        draws = _run(problem, request, frame, starts, targets[0], thins[0])
        evaluations = draws.settings["evaluations"] = evaluations + draws.settings["evaluations"]
        if len(targets) > 1 and draws.stats["diverging"].any():
            del targets[0]
        elif len(thins) > 1 and not has_mixed(draws):
            del thins[0]
        else:
            return draws
        frame = _learnt(problem, draws, frame)
