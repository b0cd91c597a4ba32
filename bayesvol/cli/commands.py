"""The commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesvol._version import __version__
from bayesvol.cli.options import (
    DAILY,
    MEASURING,
    MODELLING,
    READING,
    SAMPLING,
    given,
    listed,
    with_options,
)
from bayesvol.files import csv_text, write_csv

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Intraday prices, or a daily table.")
]
Folder = Annotated[Path, typer.Option(help="The folder for the results.")]
Models = Annotated[str | None, typer.Option(help="Names with commas between; all by default.")]
CsvOut = Annotated[Path | None, typer.Option(help="A CSV file; standard output by default.")]


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesvol {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian volatility models with realized measures and jumps."""


def _study(daily: "pd.DataFrame", out: Path, models: str | None, **options: Any) -> None:
    from bayesvol.study import run_study

    tell(f"{len(daily)} days")
    table = run_study(daily, out, listed(models), tell, **options)
    print(f"\nRanked by {table['ranked_by'].iloc[0]}; lower is better.")
    shown = table[["rank", "score", "difference", "difference_se"]]
    print(shown.to_string(float_format="{:.1f}".format))
    print(f"\nResults are in {out}")


@app.command()
def demo(out: Folder = Path("bayesvol-demo"), models: Models = None, seed: int = 1) -> None:
    """Run the whole study on simulated prices."""
    from bayesvol import realized_measures, simulate_prices

    print(
        "These prices are simulated: 1,000 days of stochastic volatility with leverage, "
        "an intraday pattern and jumps.",
        flush=True,
    )
    _study(realized_measures(simulate_prices(seed=seed)), out, models, seed=seed)


def _emit(table: "pd.DataFrame", out: Path | None) -> None:
    if out is None:
        sys.stdout.write(csv_text(table))
    else:
        write_csv(table, out)


@app.command()
@with_options(READING, MEASURING, DAILY, MODELLING, SAMPLING)
def study(files: Files, out: Folder = Path("results"), models: Models = None, **flags: Any) -> None:
    """Measure, fit and compare the models."""
    from bayesvol.cli.reading import daily_of

    _study(daily_of(files, flags), out, models, **given(flags, MODELLING), **given(flags, SAMPLING))


@app.command()
@with_options(READING, MEASURING)
def measures(
    files: Annotated[list[str], typer.Argument(metavar="PRICES...", help="Intraday prices.")],
    out: CsvOut = None,
    extra: Annotated[str | None, typer.Option(help="More columns, such as rk,rq, or all.")] = None,
    **flags: Any,
) -> None:
    """Write the daily table of realized measures."""
    from bayesvol.cli.reading import measured, prices_of

    _emit(measured(prices_of(files, flags), flags, extra=listed(extra)), out)


@app.command()
@with_options(READING, MEASURING, DAILY, MODELLING, SAMPLING)
def fit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="Such as LRG-CJ.")],
    files: Files,
    out: Annotated[Path | None, typer.Option(help="A NetCDF file to save the fit in.")] = None,
    **flags: Any,
) -> None:
    """Fit one model and print its summary."""
    import bayesvol
    from bayesvol.cli.reading import daily_of

    daily = daily_of(files, flags)
    options = given(flags, MODELLING) | given(flags, SAMPLING)
    result = bayesvol.fit(model, daily, **options)
    if out is not None:
        result.save(out)
    print(result._table())
    print("\n" + result.criteria().dropna().to_string(float_format="{:.2f}".format))
