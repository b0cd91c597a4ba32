"""Write a study's report."""

import warnings
from pathlib import Path

from bayesvol.errors import FitWarning
from bayesvol.evaluation.comparison import compare
from bayesvol.files import write_text
from bayesvol.reporting.findings import jump_pairs
from bayesvol.studies.records import AssetStudy, Study

REPORT = "report.html"


def _fit_gains(asset: AssetStudy) -> dict[str, tuple[float, float]]:
    gains = {}
    for split, whole in jump_pairs(list(asset.fits)):
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            table = compare({label: asset.fits[label] for label in (split, whole)})
        gains[split] = table["score"][whole] - table["score"][split], table["difference_se"].max()
    return gains


def write_report(study: Study, out: Path, simulated: bool) -> None:
    from bayesvol.reporting.report import render

    gains = {name: _fit_gains(asset) for name, asset in study.assets.items()}
    write_text(render(study, gains, simulated), out / REPORT)
