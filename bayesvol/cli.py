"""The command line. Heavy libraries load inside the commands, so that help answers at once."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesvol._version import __version__
from bayesvol.errors import DataWarning, FitWarning, InputError
from bayesvol.files import csv_text, write_csv

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="Intraday prices, or a daily table.")]
Every = Annotated[str, typer.Option(help="The sampling interval.")]
Column = Annotated[str | None, typer.Option(help="The column of prices.")]
Zone = Annotated[str | None, typer.Option(help="The exchange's time zone, as America/New_York.")]
Session = Annotated[str | None, typer.Option(help="The hours to keep, as 09:30-16:00.")]
Folder = Annotated[Path, typer.Option(help="The folder for the results.")]
Models = Annotated[str | None, typer.Option(help="Names with commas between; all by default.")]
Dist = Annotated[str, typer.Option(help="The innovation: normal or t.")]
Mean = Annotated[str, typer.Option(help="zero, constant or ar1.")]
Sampler = Annotated[str, typer.Option(help="nuts, pymc, arwm or mle.")]
Draws = Annotated[int | None, typer.Option(help="Kept iterations of each chain.")]
Tune = Annotated[int | None, typer.Option(help="Discarded iterations of each chain.")]
Chains = Annotated[int | None, typer.Option(help="The number of chains; 4 by default.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same results.")]


def _tell(message: str) -> None:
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


def _measured(
    file: Path, every: str, column: str | None, tz: str | None, session: str | None, **options: Any
) -> "pd.DataFrame":
    from bayesvol import read_prices, realized_measures

    prices = read_prices(file, column=column, tz=tz)
    return realized_measures(prices, every, session=session, **options)


def _daily(file: Path, *reading: Any) -> "pd.DataFrame":
    from bayesvol import read_daily
    from bayesvol.data.kind import holds_intraday_prices

    return _measured(file, *reading) if holds_intraday_prices(file) else read_daily(file)


def _study(daily: "pd.DataFrame", out: Path, models: str | None, **options: Any) -> None:
    from bayesvol.study import run_study

    _tell(f"{len(daily)} days")
    table = run_study(daily, out, models.split(",") if models else None, _tell, **options)
    print(f"\nRanked by {table['ranked_by'].iloc[0]}; lower is better.")
    shown = table[["rank", "score", "difference", "difference_se"]]
    print(shown.to_string(float_format="{:.1f}".format))
    print(f"\nResults are in {out}")


@app.command()
def demo(out: Folder = Path("bayesvol-demo"), models: Models = None, seed: Seed = 1) -> None:
    """Run the whole study on simulated prices."""
    from bayesvol import realized_measures, simulate_prices

    print(
        "These prices are simulated: 1,000 days of stochastic volatility with leverage, "
        "an intraday pattern and jumps.",
        flush=True,
    )
    _study(realized_measures(simulate_prices(seed=seed)), out, models, seed=seed)


@app.command()
def study(
    file: File,
    out: Folder = Path("results"),
    models: Models = None,
    every: Every = "5min",
    column: Column = None,
    tz: Zone = None,
    session: Session = None,
    dist: Dist = "normal",
    mean: Mean = "zero",
    sampler: Sampler = "nuts",
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    seed: Seed = 1,
) -> None:
    """Measure, fit and compare the models."""
    sampling = {"sampler": sampler, "draws": draws, "tune": tune, "chains": chains, "seed": seed}
    _study(_daily(file, every, column, tz, session), out, models, dist=dist, mean=mean, **sampling)


@app.command()
def measures(
    file: Annotated[Path, typer.Argument(metavar="PRICES", help="Intraday prices.")],
    out: Annotated[
        Path | None, typer.Option(help="A CSV file; standard output by default.")
    ] = None,
    every: Every = "5min",
    column: Column = None,
    tz: Zone = None,
    session: Session = None,
) -> None:
    """Write the daily table of realized measures."""
    table = _measured(file, every, column, tz, session)
    if out is None:
        sys.stdout.write(csv_text(table))
    else:
        write_csv(table, out)


@app.command()
def fit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="Such as LRG-CJ.")],
    file: File,
    out: Annotated[Path | None, typer.Option(help="A NetCDF file to save the fit in.")] = None,
    every: Every = "5min",
    column: Column = None,
    tz: Zone = None,
    session: Session = None,
    dist: Dist = "normal",
    mean: Mean = "zero",
    sampler: Sampler = "nuts",
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    seed: Seed = 1,
) -> None:
    """Fit one model and print its summary."""
    import bayesvol

    daily = _daily(file, every, column, tz, session)
    sampling = {"sampler": sampler, "draws": draws, "tune": tune, "chains": chains, "seed": seed}
    result = bayesvol.fit(model, daily, dist=dist, mean=mean, **sampling)
    if out is not None:
        result.save(out)
    print(result._table())
    print("\n" + result.criteria().dropna().to_string(float_format="{:.2f}".format))


def main() -> None:
    """Run the command line, with each warning and error as one plain message."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, DataWarning | FitWarning):
            _tell(f"Warning: {message}")
        else:
            usual(message, category, *where)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            app(prog_name="bayesvol")
        except InputError as error:
            _tell(f"Error: {error}")
            sys.exit(2)
