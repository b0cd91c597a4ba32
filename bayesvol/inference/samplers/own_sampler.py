"""A user's function as a sampler: it gets the `LogDensity`, and returns points."""

import inspect
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.log_density import LogDensity
from bayesvol.inference.samplers.request import Request
from bayesvol.inference.samplers.set_up import SetUp
from bayesvol.inference.samplers.starts import heaviest_mode, starting_points
from bayesvol.posterior.posterior import Posterior

_OFFERED = ("draws", "tune", "chains", "start", "rng", "seed")


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def takes_density(function: Callable[..., Any]) -> bool:
    """One that makes a PyMC step method needs the ``pm.Model`` and nothing else."""
    if isinstance(function, type) or not (found := _parameters(function)):
        return False
    return "density" in found[0].name or any(p.default is p.empty for p in found[1:])


def wanted(function: Callable[..., Any]) -> list[str]:
    """What it takes after the density."""
    _, *others = _parameters(function)
    if strange := [p.name for p in others if p.default is p.empty and p.name not in _OFFERED]:
        raise InputError(
            f"The sampler asks for {strange[0]!r}. After the density it may take "
            f"{', '.join(_OFFERED)}; give anything else a default."
        )
    return [p.name for p in others if p.name in _OFFERED]


def sample(function: Callable[..., Any], posterior: Posterior, request: Request) -> Draws:
    """A function that takes ``chains`` runs them all; any other is called once a chain."""
    names, density = wanted(function), LogDensity(posterior)
    rngs = np.random.default_rng(request.seed).spawn(request.chains)
    # Both are found whether or not they are read, so that a seed gives the same draws either way.
    search, scatter = SetUp(), SetUp()
    density._mode = heaviest_mode(posterior, replace(request, set_up=search))
    rows = np.array(
        starting_points(posterior, replace(request, set_up=scatter), rngs, density._mode)
    )
    starts, together = posterior.densities.unconstrain(rows), "chains" in names
    runs, began = [], time.perf_counter()
    for start, rng in [(starts, rngs[0])] if together else zip(starts, rngs, strict=True):
        density.start = np.atleast_2d(start)[0].copy()
        offered = {name: getattr(request, name) for name in ("draws", "tune", "chains")}
        offered |= {"start": start.copy(), "rng": rng, "seed": int(rng.integers(2**31))}
        returned = function(density, **{name: offered[name] for name in names})
        runs.append(_checked(returned, density, together, request.draws * ("draws" in names)))
    settings = {"evaluations": density._all_calls, "seconds": time.perf_counter() - began}
    starts_at_mode = request.start is None and "start" in {*names, *density._read}
    if starts_at_mode or "covariance" in density._read:
        request.set_up.add(search)
    if starts_at_mode:
        request.set_up.add(scatter)
    if len({run.shape for run in runs}) > 1:
        raise InputError("The sampler's chains differ in length. Return as many points each time.")
    points = np.concatenate(runs)
    logp = density(points)[0]
    if outside := np.count_nonzero(logp == -np.inf):
        raise InputError(
            f"{outside} of the sampler's {logp.size} points have no density. Return accepted "
            "points, in the density's own unconstrained space."
        )
    return Draws(posterior.densities.constrain(points), {"lp": logp}, settings)


def _checked(returned: Any, density: LogDensity, together: bool, draws: int) -> np.ndarray:
    shape = f"({'chains, ' if together else ''}{draws or 'draws'}, {len(density.names)})"
    try:
        points = np.asarray(returned, float)
    except (TypeError, ValueError):
        points = np.empty(())
    shaped = points.ndim == 2 + together and points.shape[-1] == len(density.names)
    if shaped and points.shape[-2] >= 10 and draws in (0, points.shape[-2]):
        return points if together else points[None]
    found = f"one of shape {points.shape}" if points.ndim else f"a {type(returned).__name__}"
    raise InputError(
        f"The sampler must return its kept points as an array of shape {shape}, not {found}."
    )
