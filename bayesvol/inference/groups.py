"""Draws as the xarray datasets that make up ArviZ data."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol._version import __version__
from bayesvol.core.joint import Block
from bayesvol.core.posterior import Posterior
from bayesvol.inference.draws import Draws

_MOST_POINTWISE_VALUES = 50_000_000
_SAMPLE = ("chain", "draw")


def _sampled(draws: Draws, arrays: dict[str, np.ndarray], **last: Any) -> Any:
    import xarray as xr

    dims = (*_SAMPLE, *last)
    coords = {dim: np.arange(size) for dim, size in zip(_SAMPLE, draws.values.shape, strict=False)}
    coords |= last if any(x.ndim > 2 for x in arrays.values()) else {}
    attrs = {"inference_library": "bayesvol", "inference_library_version": __version__}
    return xr.Dataset({name: (dims[: x.ndim], x) for name, x in arrays.items()}, coords, attrs)


def by_date(table: pd.DataFrame) -> Any:
    import xarray as xr

    columns = {name: ("date", column.to_numpy(copy=True)) for name, column in table.items()}
    return xr.Dataset(columns, {"date": table.index.to_numpy()})


def of_blocks(draws: Draws, arrays: Iterable[tuple[Block, np.ndarray]]) -> Any:
    """Variables that may have dimensions of their own, after the chain and the draw."""
    dataset = _sampled(draws, {})
    for block, values in arrays:
        shaped = values.reshape(*draws.values.shape[:2], *block.shape)
        dataset = dataset.assign_coords({dim: list(each) for dim, each in block.coords.items()})
        dataset[block.name] = ((*_SAMPLE, *block.coords), shaped)
    return dataset


def statistics(draws: Draws, coordinates: Sequence[str] = ()) -> Any:
    return _sampled(draws, draws.stats, parameter=list(coordinates))


def basic(posterior: Posterior, draws: Draws) -> dict[str, Any]:
    sample, values = posterior.data, posterior.by_name(draws.flat)
    arrays = [*zip(posterior.variables, values.values(), strict=False)]
    if len(values) == len(posterior.variables):
        arrays += posterior.joint.derived(values)
    groups = {
        "posterior": of_blocks(draws, arrays),
        "observed_data": by_date(sample.observed),
        "constant_data": by_date(sample.table),
    }
    if draws.stats:
        groups["sample_stats"] = statistics(
            draws, draws.settings.get("coordinates", posterior.names)
        )
    return groups


def pointwise(posterior: Posterior, draws: Draws) -> dict[str, Any]:
    terms = posterior.process.recursion.terms
    if len(draws.flat) * len(posterior.rows) * len(terms) > _MOST_POINTWISE_VALUES:
        return {}
    outputs, _ = posterior.process.run(terms, posterior.inputs(draws.flat), posterior.rows)
    # A day's term can be the same in every draw, as the first is under a zero mean. ArviZ 1's
    # loo fails on such ties, so they are parted by less than 1e-11.
    for x in outputs.values():
        x[:, np.ptp(x, axis=0) == 0] += np.linspace(0, 1e-11, len(x), endpoint=False)[:, None]
    return {"log_likelihood": by_day(posterior, draws, outputs)}


def by_day(posterior: Posterior, draws: Draws, series: dict[str, np.ndarray]) -> Any:
    """From arrays of (draws, days)."""
    arrays = {name: x.reshape(*draws.values.shape[:2], -1) for name, x in series.items()}
    return _sampled(draws, arrays, date=posterior.data.rows.index.to_numpy())


def by_path(series: dict[str, np.ndarray]) -> Any:
    import xarray as xr

    count, horizon = next(iter(series.values())).shape
    coords = {"path": np.arange(count), "step": np.arange(1, horizon + 1)}
    return xr.Dataset({name: (("path", "step"), x) for name, x in series.items()}, coords)
