"""NUTS on a model with too many variables for a survey, in coordinates that pilot runs find."""

import math
from dataclasses import replace

import numpy as np

from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.modes import optimisation, report
from bayesvol.inference.modes.search import ModeSearch
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.inference.proposal.warp_u import in_coordinates
from bayesvol.inference.samplers.nutpie_chains import NutsRun, Pace, run_chains
from bayesvol.inference.samplers.nuts import needed_thinning
from bayesvol.inference.samplers.request import Request
from bayesvol.posterior.target import Target

_DIVERGENT = 1000.0
# Each pilot's warm-up, its draws over all chains for each variable, and its trees' depth.
_PILOTS = ((60, 2, 6), (60, 6, 7))
_LEAST_PILOT_DRAWS = 40
_TUNE_SAVED, _LEAST_TUNE = 800, 200
_TARGET, _MOST_THINNING = 0.9, 3
_NOTABLE_MODE = 0.05


def _affine_map(density: CompiledDensity, points: np.ndarray) -> AffineMap | None:
    """Between the points' covariance and the inverse of their gradients'.

    That geometric mean is exact for a normal density as soon as the points span it, where their
    covariance alone would need many more (Seyboldt, Carlson and Carpenter, 2026).
    """
    gradients = density(points)[1]
    if not (np.ptp(points, axis=0).all() and np.ptp(gradients, axis=0).all()):
        return None
    units = np.sqrt(points.std(axis=0) / gradients.std(axis=0))
    ridge = 1e-4 * np.eye(density.size)
    spread, pull = (np.cov(x.T) + ridge for x in (points / units, gradients * units))

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        sizes, axes = np.linalg.eigh(matrix)
        return (axes * np.fmax(sizes, 1e-12) ** exponent) @ axes.T

    root, inverse_root = power(pull, 0.5), power(pull, -0.5)
    covariance = inverse_root @ power(root @ spread @ root, 0.5) @ inverse_root
    return AffineMap.straight(points.mean(axis=0), units[:, None] * power(covariance, 0.5))


def _run(
    density: CompiledDensity,
    affine_map: AffineMap | None,
    starts: np.ndarray,
    request: Request,
    pace: Pace,
) -> NutsRun:
    """In unconstrained space, from and to."""
    seen = in_coordinates(affine_map, density) if affine_map else density
    pool = affine_map.of(starts) if affine_map else starts
    chains = run_chains(seen, request, lambda rng: rng.choice(pool), pace)
    return chains._replace(points=affine_map.unconstrained(chains.points)) if affine_map else chains


def sample(target: Target, request: Request) -> Draws:
    density, rng = CompiledDensity.of(target), np.random.default_rng([request.seed, 2])
    with np.errstate(all="ignore"):
        base = optimisation.first_point(target, lambda u: density.at(u)[0])
    points = base + 0.1 * rng.standard_normal((100, density.size))
    points, affine_map, steps = np.vstack([base, points[density(points)[0] > -np.inf]]), None, 0
    for tune, each, depth in _PILOTS:
        draws = max(math.ceil(each * density.size / request.chains), _LEAST_PILOT_DRAWS)
        pilot = replace(request, tune=tune, draws=draws, seed=int(rng.integers(2**62)))
        chains = _run(density, affine_map, points, pilot, Pace(0.8, 1, depth, _DIVERGENT))
        points, steps = chains.points.reshape(-1, density.size), steps + chains.steps
        affine_map = _affine_map(density, points) or affine_map
    aim = request.target_accept or _TARGET
    tune = max(request.tune - _TUNE_SAVED, min(request.tune, _LEAST_TUNE))
    thin = needed_thinning(Draws(target.densities.constrain(chains.points)), request)
    # Among so many variables, some have a slow tail that a short pilot does not reach.
    pace = Pace(aim, min(thin + request.own_length, _MOST_THINNING), 10, _DIVERGENT)
    chains = _run(density, affine_map, points, replace(request, tune=tune), pace)
    settings = {"method": "NUTS", "target_accept": aim, "thin": pace.thin}
    settings["evaluations"] = steps + chains.steps
    return Draws(target.densities.constrain(chains.points), chains.stats, settings)


def doubts(target: Target, seed: int) -> list[str]:
    """Each embedded model is surveyed alone, under its own priors, since the whole cannot be."""
    split = []
    for posterior, prefix, _ in target.parts:
        if posterior.prior.is_known:
            mode_search = ModeSearch(posterior, seed)
            modes = report.modes(
                mode_search, posterior.densities.constrain(mode_search.resampled(200))
            )
            if len(modes) > 1 and modes[0]["share"] < 1 - _NOTABLE_MODE:
                split.append(prefix.removesuffix("::") or posterior.process.name)
    return [
        f"Fitted alone, {', '.join(split)} would have more than one mode. A model this large is "
        "not searched for modes, and NUTS may not cross between them. Compare other seeds, and "
        "the separate fits."
    ] * bool(split)
