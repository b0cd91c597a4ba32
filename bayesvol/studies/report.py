"""Write a study's report, with the comparisons that only it needs."""

import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayesvol.common.errors import FitWarning, InputError
from bayesvol.common.files import write_csv, write_text
from bayesvol.evaluation.comparison import compare
from bayesvol.reporting.findings import jump_pairs
from bayesvol.studies.records import AssetStudy, Study

REPORT = "report.html"


def _fit_gains(asset: AssetStudy) -> dict[str, tuple[float, float]]:
    gains = {}
    for split, whole in jump_pairs(list(asset.fits)):
        table = compare({label: asset.fits[label] for label in (split, whole)})
        gains[split] = table["score"][whole] - table["score"][split], table["difference_se"].max()
    return gains


def _bayes_factors(asset: AssetStudy) -> pd.DataFrame | None:
    """Within each group of fits that explain the same series."""
    if asset.comparison is None:
        return None
    tables = {}
    for explains, rows in asset.comparison.groupby("explains", sort=False):
        # Flat priors and maximum likelihood have none.
        with suppress(InputError):
            if len(rows) > 1:
                tables[explains] = compare({n: asset.fits[n] for n in rows.index}, by="log_ml")
    return pd.concat(tables, names=["explains"]) if tables else None


def write_report(study: Study, out: Path, simulated: bool) -> None:
    from bayesvol.reporting.report import render

    # The report lists the fits' warnings itself.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        gains = {name: _fit_gains(asset) for name, asset in study.assets.items()}
        for asset in study.assets.values():
            if (table := _bayes_factors(asset)) is not None:
                asset.scores["bayes_factors"] = table
                write_csv(table, asset.folder / "bayes_factors.csv")
    write_text(render(study, gains, simulated), out / REPORT)
