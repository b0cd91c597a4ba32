"""The ways to fit, by name."""

import dataclasses
import time
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bayesvol.arguments import checked_values, choose, resolve_seed, whole_number
from bayesvol.core.posterior import Posterior
from bayesvol.errors import InputError
from bayesvol.inference import metropolis, mle, nuts, pymc_nuts, terrain
from bayesvol.inference.draws import Draws, Request
from bayesvol.jobs.workers import core_count

_WARM_TUNE = 300


class Sampler(NamedTuple):
    """A sampler with its default lengths."""

    sample: Callable[[Posterior, Request], Draws]
    draws: int
    tune: int
    chains: int = 4


def _estimate(posterior: Posterior, request: Request) -> Draws:
    found = mle.maximise(posterior, [] if request.near is None else [request.near])
    settings = {
        "converged": found.converged,
        "edges": found.edges,
        "higher_edge": found.higher_edge,
    }
    return Draws(found.point[None, None], {}, settings, found.covariance)


SAMPLERS = {
    "nuts": Sampler(nuts.sample, 1000, 1000),
    "pymc": Sampler(pymc_nuts.sample, 1000, 1000),
    "arwm": Sampler(metropolis.sample, 20_000, 5000),
    "arwm-log": Sampler(metropolis.sample_log, 20_000, 5000),
    "ram": Sampler(metropolis.sample_block, 50_000, 20_000),
    "mle": Sampler(_estimate, 1, 0, 1),
}


def _starting_row(posterior: Posterior, start: Any) -> np.ndarray | None:
    if start is None:
        return None
    given = checked_values("start", start, posterior.names, posterior.process.name)
    row = np.array(
        [given.get(name, x) for name, x in zip(posterior.names, posterior.guess, strict=True)]
    )
    densities = posterior.densities
    context = densities.context(posterior.constants, posterior.rows)
    if not np.isfinite(densities.natural_posterior.call(row.ctypes.data, context.ctypes.data)):
        shown = ", ".join(f"{name} {x:.4g}" for name, x in zip(posterior.names, row, strict=True))
        raise InputError(f"The start ({shown}) has no density. Move it into the admissible region.")
    return row


def request(
    posterior: Posterior,
    sampler: str = "nuts",
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    target_accept: float | None = None,
    start: Any = None,
    earlier: Draws | None = None,
) -> tuple[str, Request]:
    """The sampler's name and its checked options."""
    sampler = choose("sampler", sampler, SAMPLERS)
    chosen = SAMPLERS[sampler]
    if not posterior.names:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Use model.filter.")
    if target_accept is not None:
        if sampler not in ("nuts", "pymc"):
            raise InputError(f"target_accept is for NUTS. Leave it out with sampler={sampler!r}.")
        if not (isinstance(target_accept, Real) and 0 < target_accept < 1):
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
    if tune is None:
        tune = _WARM_TUNE if earlier and sampler == "nuts" else chosen.tune
    else:
        tune = whole_number("tune", tune, 0 if sampler == "arwm" else 10)
    return sampler, Request(
        draws=chosen.draws if draws is None else whole_number("draws", draws, 10),
        tune=tune,
        chains=chosen.chains if chains is None else whole_number("chains", chains, 1),
        cores=core_count() if cores is None else whole_number("cores", cores, 1),
        seed=resolve_seed(seed),
        target_accept=target_accept,
        own_length=draws is None,
        start=_starting_row(posterior, start),
        earlier=earlier,
    )


def run(posterior: Posterior, sampler: str = "nuts", **options: Any) -> Draws:
    """Run a sampler, and record what it ran with."""
    sampler, asked = request(posterior, sampler, **options)
    began = time.perf_counter()
    survey = None if sampler == "mle" else asked.surveyed(posterior)
    asked = dataclasses.replace(asked, survey=survey, own_method=True)
    result = SAMPLERS[sampler].sample(posterior, asked)
    record: dict[str, Any] = {"sampler": sampler}
    if survey:
        record |= {"tune": asked.tune, "seed": asked.seed} | terrain.of(survey, result.flat)
    record["seconds"] = time.perf_counter() - began
    if asked.start is not None:
        record["start"] = dict(zip(posterior.names, asked.start.tolist(), strict=True))
    result.settings.update(record | result.settings)
    return result
