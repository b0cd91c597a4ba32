"""Saved fits: NetCDF groups as ArviZ has them, and a JSON record of the model.

The layout is described in docs/saved-fits.md. A change to it needs a new ``FORMAT_VERSION``
and a reader for every older one.
"""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol._version import __version__
from bayesvol.core.posterior import Posterior
from bayesvol.core.preparing import prepare
from bayesvol.core.specification import Specification
from bayesvol.distributions.priors import Prior
from bayesvol.errors import DataWarning, InputError, warn
from bayesvol.files import atomic_path
from bayesvol.inference import groups
from bayesvol.inference.draws import Draws
from bayesvol.models import zoo

FORMAT_VERSION = 1
_OWN_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data", "log_likelihood")
# These defaults are not written, so that releases without the options open the file too.
_LEFT_OUT = [("invertible", True), ("known", ())]
# A file that does not say whose model it holds is from a release with only these built in.
_FIRST_MODELS = re.compile(
    r"(GARCH|GJR|EGARCH|APARCH|TGARCH)(-X|-CJ)?|LRG(-CJ)?|V?HAR(-JR|-RV-J|-CJ)?"
)


class Stored(NamedTuple):
    """``other_groups`` are those that a user added to the ArviZ data."""

    spec: Specification
    posterior: Posterior
    draws: Draws
    other_groups: Mapping[str, Any]


def _first_loglik(posterior: Posterior, draws: Draws) -> float:
    return float(posterior.terms(draws.flat[0]).sum())


def _record(stored: Stored) -> dict[str, Any]:
    spec, posterior, draws, _ = stored
    for name, prior in posterior.priors.items():
        if not prior.recordable:
            warn(
                f"The prior of {name}, {prior.kind}, is saved by name only. The file gives every "
                "result, but to fit the model again, build it anew with that prior.",
                DataWarning,
            )
    options = {k: v for k, v in spec.options.items() if (k, v) not in _LEFT_OUT}
    return {
        "model": spec.name,
        "options": {**options, **spec.settings},
        "own": list(spec.own),
        "fixed": spec.fixed,
        "priors": {name: prior.to_json() for name, prior in posterior.priors.items()},
        "chosen_priors": list(spec.priors),
        "columns": list(posterior.data.table.columns),
        "loglik": _first_loglik(posterior, draws),
        "sampling": draws.settings,
        "statistics": list(draws.stats),
        "covariance": None if draws.covariance is None else draws.covariance.tolist(),
    }


def _escaped(name: str) -> str:
    """HDF5 reads a slash as a path; column names such as EUR/USD have one."""
    return name.replace("%", "%25").replace("/", "%2F")


def _unescaped(name: str) -> str:
    return name.replace("%2F", "/").replace("%25", "%")


def _renamed(dataset: Any, rename: Any) -> Any:
    return dataset.rename_vars({name: rename(name) for name in dataset.data_vars})


def write(path: str | os.PathLike[str], stored: Stored) -> None:
    import xarray as xr

    datasets = groups.basic(stored.posterior, stored.draws)
    for name, held in stored.other_groups.items():
        if name not in _OWN_GROUPS:
            datasets[name] = held
        elif name in datasets:
            added = [variable for variable in held.data_vars if variable not in datasets[name]]
            datasets[name] = datasets[name].assign({v: held[v] for v in added})
    tree = xr.DataTree.from_dict({name: _renamed(d, _escaped) for name, d in datasets.items()})
    tree.attrs = {
        "bayesvol_format": FORMAT_VERSION,
        "bayesvol_version": __version__,
        "bayesvol_fit": json.dumps(_record(stored), default=float),
    }
    path = Path(path).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as draft:
            tree.to_netcdf(draft, engine="h5netcdf")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def read(path: str | os.PathLike[str]) -> Stored:
    import xarray as xr

    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. A study keeps its fits in {path / 'fits'}; give one."
        )
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attrs = tree.attrs
            datasets = {
                n: _renamed(g.to_dataset().load(), _unescaped) for n, g in tree.children.items()
            }
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole NetCDF file. Give one from fit.save.") from error
    if "bayesvol_format" not in attrs:
        raise InputError(f"{path} was not written by fit.save. Open it with arviz.from_netcdf.")
    if attrs["bayesvol_format"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attrs['bayesvol_format']}, from bayesvol "
            f"{attrs.get('bayesvol_version')}. Upgrade bayesvol to open it."
        )
    try:
        return _restore(json.loads(attrs["bayesvol_fit"]), datasets)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it, or fit again.") from error


def _restore(record: Mapping[str, Any], datasets: dict[str, Any]) -> Stored:
    priors = {name: Prior.from_json(prior) for name, prior in record["priors"].items()}
    chosen = {name: priors[name] for name in record["chosen_priors"]}
    own = record.get("own", [] if _FIRST_MODELS.fullmatch(record["model"]) else ["model"])
    spec = zoo.specify(record["model"], record["options"], chosen, record["fixed"], own=own)
    data = datasets["constant_data"]
    table = pd.DataFrame(
        {n: data[n].to_numpy() for n in record["columns"]}, data["date"].to_index()
    )
    prepared = prepare(spec.process, table, "percent", fitting=False, **spec.settings)
    # The stored defaults, not today's, are what the draws came from.
    posterior = Posterior(spec.process, prepared, priors, spec.fixed)
    changed = InputError(
        f"{spec.name} is now defined differently from when this fit was saved. Define it as it "
        "was, or fit again."
    )
    if spec.own and set(posterior.names) != set(priors):
        raise changed
    draws = Draws(
        np.stack([datasets["posterior"][name].to_numpy() for name in posterior.names], axis=-1),
        {name: datasets["sample_stats"][name].to_numpy() for name in record["statistics"]},
        record["sampling"],
        None if record["covariance"] is None else np.array(record["covariance"]),
    )
    if spec.own and not np.isclose(_first_loglik(posterior, draws), record["loglik"], rtol=1e-9):
        raise changed
    if (posterior.exponent(draws.flat) >= 0).any():
        # Such draws were made without the condition, so it is no part of their model.
        return _restore({**record, "options": record["options"] | {"invertible": False}}, datasets)
    return Stored(spec, posterior, draws, datasets)
