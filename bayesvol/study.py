"""The whole road, from a daily table to a folder of compared fits."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesvol.comparison import compare
from bayesvol.errors import InputError
from bayesvol.files import write_csv
from bayesvol.measures.repairs import repairs
from bayesvol.modelling import model, split_options
from bayesvol.models import zoo
from bayesvol.progress import progress_bar


def default_models(daily: pd.DataFrame) -> list[str]:
    """Every model for which the table has the columns."""
    names = [name for name in zoo.RETURN_MODELS if set(zoo.columns_of(name)) <= set(daily.columns)]
    if not names:
        raise InputError("The table has no column 'ret'. Give it daily returns in percent.")
    return names


def run_study(
    daily: pd.DataFrame,
    out: Path,
    names: Sequence[str] | None,
    tell: Callable[[str], None],
    **options: Any,
) -> pd.DataFrame:
    """Fit the models, write every result under ``out``, and return the comparison."""
    building, sampling = split_options(options)
    names = list(dict.fromkeys(map(zoo.canonical_name, names or default_models(daily))))
    # All are built first, so that a fault shows before any waiting.
    models = [model(name, daily, **building) for name in names]
    write_csv(daily, out / "daily.csv")
    if len(mended := repairs(daily)):
        write_csv(mended, out / "repairs.csv")
    fits = []
    with progress_bar("Fitting", len(models)) as advance:
        for number, built in enumerate(models, start=1):
            fit = built.fit(**sampling)
            fit.save(out / "fits" / f"{fit.name}.nc")
            write_csv(fit.summary(), out / "summaries" / f"{fit.name}.csv")
            tell(f"[{number}/{len(models)}] {fit.name} fitted in {fit.settings['seconds']:.1f} s")
            fits.append(fit)
            advance()
        comparison = compare(fits)
    write_csv(comparison, out / "comparison.csv")
    return comparison
