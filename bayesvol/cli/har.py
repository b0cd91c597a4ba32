"""The vector HAR study from the command line."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesvol.cli.options import ASSETS, DAILY, MEASURING, READING, SAMPLING, given, with_options
from bayesvol.common.errors import InputError
from bayesvol.common.files import locked, write_csv


@with_options(READING, MEASURING, DAILY, ASSETS, {"every": MEASURING["every"]}, SAMPLING)
def har(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="A file for each series.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("har"),
    test_days: Annotated[int, typer.Option(help="The last days, held out.")] = 250,
    scale: Annotated[str, typer.Option(help="volatility, variance or log.")] = "volatility",
    dist: Annotated[str, typer.Option(help="The errors: normal or t.")] = "normal",
    pairs: Annotated[bool, typer.Option(help="Fit every pair apart, and total the ranks.")] = False,
    loss_scale: Annotated[str, typer.Option(help="Score variance or volatility.")] = "variance",
    **flags: Any,
) -> None:
    """Rank the ten vector HAR models, and measure spillover."""
    from bayesvol.api.fitting import record_of
    from bayesvol.cli.assets import assets_of
    from bayesvol.studies.har import har_study
    from bayesvol.studies.tables import file_names

    if "," in flags["every"]:
        raise InputError("The HAR study takes one interval. Give --every one, such as 5min.")
    series = {asset.name: next(iter(asset.tables.values())) for asset in assets_of(files, flags)}
    options = {"scale": scale, "dist": dist, **given(flags, SAMPLING)}
    options |= {"pairs": "all" if pairs else None, "loss_scale": loss_scale}
    study = har_study(series, test_days=test_days, units="percent", **options)
    tables = {"ranking": study.ranking, "losses": study.losses, "forecasts": study.forecasts}
    if study.spillover:
        parts = ("coefficients", "shares", "directional")
        tables |= {f"spillover_{part}": getattr(study.spillover, part) for part in parts}
    with locked(out):
        for fit, name in zip(study.fits.values(), file_names(study.fits).values(), strict=True):
            tables[f"summaries/{name}"] = record_of(fit).shown_summary
            fit.save(out / "fits" / f"{name}.nc")
        for name, table in tables.items():
            write_csv(table, out / f"{name}.csv")
    print(f"Ranked on the last {test_days} days; a lower rank_sum is better.\n{study}")
    print(f"\nResults are in {out}")
