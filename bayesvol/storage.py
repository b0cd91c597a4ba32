"""Saved fits: NetCDF groups as ArviZ has them, and a JSON record of the model.

The layout is described in docs/saved-fits.md. A change to it needs a new ``FORMAT_VERSION``
and a reader for every older one.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvol._version import __version__
from bayesvol.errors import DataWarning, InputError, warn
from bayesvol.files import atomic_path
from bayesvol.inference import groups
from bayesvol.inference.draws import Draws
from bayesvol.models.priors import Prior
from bayesvol.models.problem import Problem
from bayesvol.models.recipe import Recipe

FORMAT_VERSION = 1
_OWN_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data", "log_likelihood")


class Stored(NamedTuple):
    """``other_groups`` are those that a user added to the ArviZ data."""

    recipe: Recipe
    problem: Problem
    draws: Draws
    other_groups: Mapping[str, Any]


def _first_loglik(problem: Problem, draws: Draws) -> float:
    return float(problem.terms(draws.flat[0]).sum())


def _record(stored: Stored) -> dict[str, Any]:
    recipe, problem, draws, _ = stored
    for name, prior in problem.priors.items():
        if not prior.recordable:
            warn(
                f"The prior of {name}, {prior.kind}, is saved by name only. The file gives every "
                "result, but to fit the model again, build it anew with that prior.",
                DataWarning,
            )
    # The default is left out, so that releases without the option open the file too.
    options = {k: v for k, v in recipe.options.items() if (k, v) != ("invertible", True)}
    return {
        "model": recipe.name,
        "options": {**options, **recipe.settings},
        "fixed": recipe.fixed,
        "priors": {name: prior.to_json() for name, prior in problem.priors.items()},
        "chosen_priors": list(recipe.priors),
        "columns": list(problem.sample.table.columns),
        "loglik": _first_loglik(problem, draws),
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

    datasets = groups.basic(stored.problem, stored.draws)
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
    recipe = Recipe.of(record["model"], chosen, record["fixed"], record["options"])
    data = datasets["constant_data"]
    table = pd.DataFrame(
        {n: data[n].to_numpy() for n in record["columns"]}, data["date"].to_index()
    )
    sample = recipe.structure.sample(table, fitting=False, units="percent", **recipe.settings)
    # The stored defaults, not today's, are what the draws came from.
    problem = Problem(recipe.structure, sample, priors, recipe.fixed)
    changed = InputError(
        f"{recipe.name} is now defined differently from when this fit was saved. Define it as it "
        "was, or fit again."
    )
    if recipe.own and set(problem.names) != set(priors):
        raise changed
    draws = Draws(
        np.stack([datasets["posterior"][name].to_numpy() for name in problem.names], axis=-1),
        {name: datasets["sample_stats"][name].to_numpy() for name in record["statistics"]},
        record["sampling"],
        None if record["covariance"] is None else np.array(record["covariance"]),
    )
    if recipe.own and not np.isclose(_first_loglik(problem, draws), record["loglik"], rtol=1e-9):
        raise changed
    if (problem.exponent(draws.flat) >= 0).any():
        # Such draws were made without the condition, so it is no part of their model.
        return _restore({**record, "options": record["options"] | {"invertible": False}}, datasets)
    return Stored(recipe, problem, draws, datasets)
