"""Signs of damage in a saved fit that has no checksums, from what such a file holds twice."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from bayesvol.common.records import Json
from bayesvol.inference.estimate import Estimate
from bayesvol.posterior.posterior import Posterior

# A sampler hardly ever reports exactly 0 for these.
_NEVER_ZERO = ("lp", "energy", "step_size")
_STRAY_ZEROS = 2
_ENOUGH_TUNING = 50
# Beyond this, earlier releases lost digits of the Student-t's constant.
_WIDEST_NU = 1e6


def _coordinates(datasets: Mapping[str, xr.Dataset]) -> Iterator[str]:
    for group in ("posterior", "sample_stats"):
        for name in ("chain", "draw") if group in datasets else ():
            numbers = datasets[group][name].to_numpy()
            if not np.array_equal(numbers, np.arange(len(numbers))):
                yield f"{group}/{name} does not count from 0"


def _data(posterior: Posterior, datasets: Mapping[str, xr.Dataset]) -> Iterator[str]:
    kept, observed = datasets["observed_data"], posterior.data.observed
    if not np.array_equal(kept["date"].to_index(), observed.index):
        yield "its two copies of the dates differ"
        return
    for name in set(observed) & set(kept.data_vars):
        if not np.allclose(kept[name], observed[name], rtol=1e-9, atol=1e-12):
            yield f"its two copies of {name} differ"


def _draws(posterior: Posterior, draws: Estimate) -> Iterator[str]:
    if not np.isfinite(draws.values).all():
        yield "a draw is not a number"
    # Only our own samplers record their tuning.
    if "tune" not in draws.settings:
        return
    # A chain that was hardly tuned may still be at a start of 0.
    is_zero = draws.values == 0
    if draws.settings["tune"] < _ENOUGH_TUNING:
        is_zero &= np.maximum.accumulate(~is_zero, axis=1)
    for name, zeros in zip(posterior.names, is_zero.sum(axis=(0, 1)), strict=False):
        if zeros:
            yield f"{zeros} draws of {name} are exactly 0"
    for name in set(_NEVER_ZERO) & set(draws.stats):
        if np.sum(draws.stats[name] == 0) > _STRAY_ZEROS:
            yield f"the sampler's {name} is exactly 0"


def _likelihood(posterior: Posterior, draws: Estimate, recorded: float | None) -> Iterator[str]:
    first = draws.flat[0]
    if (
        recorded is None
        or dict(zip(posterior.names, first, strict=False)).get("nu", 0) > _WIDEST_NU
    ):
        return
    if not np.isclose(posterior.likelihood.terms(first).sum(), recorded, rtol=1e-7, atol=1e-5):
        yield "its data do not give the log-likelihood that it records"


def signs(
    record: Json, datasets: Mapping[str, xr.Dataset], posterior: Posterior, draws: Estimate
) -> Iterator[str]:
    yield from _coordinates(datasets)
    yield from _data(posterior, datasets)
    if np.shape(record["covariance"]) not in [(), (len(posterior.names),) * 2]:
        yield "its covariance has another size than its estimate"
    yield from _draws(posterior, draws)
    # A filter that does not forget its start magnifies rounding.
    if (
        record["options"].get("invertible", True)
        and posterior.likelihood.lyapunov_exponent(draws.flat[:1])[0] < 0
    ):
        yield from _likelihood(posterior, draws, record.get("loglik"))
