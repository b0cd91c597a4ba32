"""From files and flags to prices or a daily table."""

from typing import Any

import pandas as pd

from bayesvol.cli.options import DAILY, MEASURING, READING, Flags, count, given, number, pairs
from bayesvol.common.errors import InputError
from bayesvol.data.daily.reading import read_daily
from bayesvol.data.files.sources import Source
from bayesvol.data.intraday.prices import read_prices
from bayesvol.data.kind import holds_intraday_prices
from bayesvol.measures.table import realized_measures


def _refuse(flags: Flags, names: list[str], kind: str) -> None:
    defaults = {**READING, **MEASURING, **DAILY}
    if used := [name for name in names if flags.get(name) not in (None, defaults[name][1])]:
        flag = used[0].replace("_", "-")
        raise InputError(f"The file holds {kind}, so --{flag} has no use. Leave it out.")


def measured(prices: pd.Series, flags: Flags, **more: Any) -> pd.DataFrame:
    options = given(flags, MEASURING)
    level = options.pop("level")
    level = None if level.lower() == "none" else number("level", level)
    if (window := options.pop("measure_window", None)) is not None:
        options["window"] = None if window.lower() == "none" else count("measure-window", window)
    return realized_measures(prices, **options | more, level=level, repair=flags["repair"])


def prices_of(source: Source, flags: Flags) -> pd.Series:
    return read_prices(source, **given(flags, READING))


def read(source: Source, flags: Flags) -> pd.Series | pd.DataFrame:
    """Intraday prices as a Series, or a daily table, whichever the source holds."""
    columns = pairs("columns", flags["columns"]) if flags.get("columns") else {}
    options = given(flags, READING)
    if holds_intraday_prices(source, columns=columns, **options):
        _refuse(flags, list(DAILY), "intraday prices")
        return prices_of(source, flags)
    _refuse(flags, [*(name for name in MEASURING if name != "robust"), "file_tz"], "a row a day")
    for flag, name in [("column", "close"), ("time", "date")]:
        columns |= {name: options.pop(flag)} if flag in options else {}
    if flags.get("robust") not in (None, MEASURING["robust"][1]):
        options["robust"] = flags["robust"]
    if flags.get("splits"):
        ratios = pairs("splits", flags["splits"])
        options["splits"] = {day: number("splits", ratio) for day, ratio in ratios.items()}
    options |= {"ranges": flags["ranges"]} if flags.get("ranges") else {}
    units = flags.get("units")
    units = pairs("units", units) if units and "=" in units else units
    return read_daily(source, columns=columns or None, units=units, **options)


def daily_of(source: Source, flags: Flags) -> pd.DataFrame:
    data = read(source, flags)
    return measured(data, flags) if isinstance(data, pd.Series) else data
