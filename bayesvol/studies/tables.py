"""The study's tables, and the files they go in."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.files import write_csv
from bayesvol.evaluation.results import Backtest
from bayesvol.measures.repairs import repairs
from bayesvol.studies.records import AssetStudy

# By the stem of the file. None means that the run has no such table.
BACKTEST_TABLES: dict[str, Callable[[Backtest], pd.DataFrame | None]] = {
    "forecasts": lambda run: run.forecasts,
    "refits": lambda run: run.refits.to_frame("refits"),
    "stacking_weights": lambda run: run.weights,
    "losses": lambda run: run.losses(),
    "losses_in_sample": lambda run: run.losses("in"),
    "losses_by_proxy": lambda run: run.by_proxy(),
    "var_tests": lambda run: run.var_tests(),
    "diebold_mariano": lambda run: run.diebold_mariano() if len(run.refits) > 1 else None,
    "confidence_set": lambda run: run.confidence_set() if len(run.refits) > 1 else None,
}


def file_names(labels: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A name for each label that is a plain file name, and its own where case is ignored too."""
    used, names = set(taken), {}
    for label in labels:
        name = stem = re.sub(r"[^\w.-]+", "_", label)[:60].strip("._") or "asset"
        number = 1
        while name.casefold() in used:
            number += 1
            name = f"{stem}_{number}"
        used.add(name.casefold())
        names[label] = name
    return names


def repairs_of(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    found = {every: repairs(table) for every, table in tables.items()}
    if len(found) == 1:
        return next(iter(found.values()))
    return pd.concat(found, names=["every", None]).reset_index("every").reset_index(drop=True)


def remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot replace {path}: {error.strerror}. Choose another path.") from None


def _write_if_any(table: pd.DataFrame, path: Path) -> None:
    if len(table):
        write_csv(table, path)
    else:
        remove(path)


def write_data(asset: AssetStudy) -> None:
    several = len(asset.tables) > 1
    for every, name in file_names(asset.tables).items():
        stem = f"daily_{name}" if several else "daily"
        write_csv(asset.tables[every], asset.folder / f"{stem}.csv")
    _write_if_any(asset.repairs, asset.folder / "repairs.csv")


def write_failures(asset: AssetStudy) -> None:
    table = pd.DataFrame([vars(each) for each in asset.failures], columns=["label", "message"])
    _write_if_any(table.set_index("label"), asset.folder / "failures.csv")


def clear_results(folder: Path, fits: Iterable[str] | None) -> None:
    """Remove an earlier run's results, which would pass for this one's if it failed or stopped."""
    for stem in BACKTEST_TABLES:
        remove(folder / f"{stem}.csv")
    if fits is not None:
        remove(folder / "comparison.csv")
        remove(folder / "bayes_factors.csv")
        remove(folder / "jump_evidence.csv")
        for name in fits:
            remove(folder / "fits" / f"{name}.nc")
            remove(folder / "summaries" / f"{name}.csv")
