"""The command of the truncated-variance study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesvol.cli.options import (
    MEASURING,
    READING,
    Group,
    given,
    levels_of,
    listed,
    number,
    with_options,
)
from bayesvol.common.files import locked, write_csv, write_text

_STUDYING: Group = {
    "every": MEASURING["every"],
    "session": MEASURING["session"],
    "window": (int, 250, "The earlier days behind each threshold and fit."),
    "test_days": (int | None, None, "The last days, to score switching on; half by default."),
    "share": (float, 0.01, "The share of returns that the fixed rule drops."),
    "shares": (
        str | None,
        None,
        "The shares to sweep over, as 0.1,0.2; or none. Twelve by default.",
    ),
    "loss": (str, "rmspe", "What picks each phase's measure: rmspe or mape."),
    "levels": (str, "0.01,0.05", "The levels of VaR and ES."),
    "returns": (str, "intraday", "What VaR is scored against: intraday or close-to-close."),
    "paths": (int | None, None, "Simulate VaR and ES from this many days; exact by default."),
    "seed": (int, 0, "The seed of that simulation."),
}
_TABLES = (
    "measures",
    "forecasts",
    "losses",
    "phases",
    "choices",
    "switching",
    "merton_parameters",
    "period_losses",
    "sweep",
    "share_choices",
    "share_switching",
)


@with_options(READING, _STUDYING)
def truncation(
    files: Annotated[list[str], typer.Argument(metavar="PRICES...", help="Intraday prices.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("truncation"),
    **flags: Any,
) -> None:
    """Forecast truncated variances, switch among them by phase, and test Merton VaR."""
    from bayesvol.cli.reading import prices_of
    from bayesvol.studies.tables import remove
    from bayesvol.studies.truncation import truncation_study

    options = given(flags, _STUDYING)
    options["levels"] = levels_of(options["levels"])
    if (shares := options.get("shares")) is not None:
        options["shares"] = [number("shares", x) for x in listed(shares) if x.lower() != "none"]
    study = truncation_study(prices_of(files, flags), **options, repair=flags["repair"])
    print(summary := repr(study), flush=True)
    tables = {name: getattr(study, name) for name in _TABLES}
    for name in ("merton", "merton_switching"):
        run = getattr(study, name)
        tables[f"{name}_forecasts"] = run and run.forecasts
        tables |= {f"{name}_{x}": run and getattr(run, x)() for x in ("losses", "var_tests")}
    settings = ", ".join(f"{name}={value}" for name, value in study.settings.items())
    with locked(out):
        for name, table in tables.items():
            if table is None:  # An earlier run's would pass for this one's.
                remove(out / f"{name}.csv")
            else:
                write_csv(table, out / f"{name}.csv")
        write_text(f"{summary}\n\nSettings: {settings}\n", out / "summary.txt")
    print(f"\nResults are in {out}")
