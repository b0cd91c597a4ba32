"""Groups of flags that several commands share."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from bayesvol.errors import InputError

Group = Mapping[str, tuple[Any, Any, str]]

READING: Group = {
    "column": (str | None, None, "The column of prices."),
    "symbol": (str | None, None, "The symbol, in a file of several."),
    "time": (str | None, None, "The column of times."),
    "tz": (str | None, None, "The exchange's time zone, such as America/New_York."),
    "file_tz": (str | None, None, "The zone of the file's times, if it is another."),
    "dayfirst": (bool | None, None, "Whether 01/02/2024 is in February."),
    "decimal": (str | None, None, "The decimal mark: . or ,"),
    "encoding": (str | None, None, "The text encoding, such as cp1251."),
    "sheet": (str | None, None, "The sheet of a workbook."),
    "repair": (bool, True, "Mend faulty prices, and report each repair."),
}
MEASURING: Group = {
    "every": (str, "5min", "The sampling interval."),
    "session": (str | None, None, "The hours to keep, such as 09:30-16:00."),
    "robust": (str, "medrv", "The jump test's robust variance: medrv, bv or minrv."),
    "level": (str, "0.99", "The jump test's level, or none for no test."),
    "theta": (float | None, None, "The jump test's variance constant."),
    "staggered": (bool, False, "Skip a return in bv and tq, against bid-ask bounce."),
    "overnight": (str | None, None, "Bring in the overnight variance: add or scale."),
    "returns": (str, "close-to-close", "Or open-to-close."),
}
DAILY: Group = {
    "columns": (str | None, None, "For a daily table: which column is which, as rv=RV5,ret=r."),
    "units": (str | None, None, "For a daily table: percent or decimal; guessed by default."),
}
MODELLING: Group = {
    "dist": (str | None, None, "The innovation: normal (default) or t."),
    "mean": (str | None, None, "zero (default), constant or ar1."),
}
SAMPLING: Group = {
    "sampler": (str, "nuts", "nuts, pymc, arwm or mle."),
    "draws": (int | None, None, "Kept iterations of each chain."),
    "tune": (int | None, None, "Discarded iterations of each chain."),
    "chains": (int | None, None, "The number of chains; 4 by default."),
    "seed": (int, 1, "The same seed gives the same results."),
}


def with_options(*groups: Group) -> Callable[[Callable], Callable]:
    """Add the groups' flags to a command, which gets them as ``**flags``."""

    def add(command: Any) -> Callable:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=default,
                annotation=Annotated[kind, typer.Option(help=text)],
            )
            for group in groups
            for name, (kind, default, text) in group.items()
        ]
        command.__signature__ = inspect.Signature([*own, *shared])
        command.__annotations__ = {p.name: p.annotation for p in [*own, *shared]}
        return command

    return add


def given(flags: Mapping[str, Any], group: Group) -> dict[str, Any]:
    """The flags of one group that have a value."""
    return {name: flags[name] for name in group if flags.get(name) is not None}


def listed(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def pairs(flag: str, text: str) -> dict[str, str]:
    parts = [part.partition("=") for part in listed(text)]
    if not all(name and value for name, _, value in parts):
        raise InputError(f"--{flag} {text!r} is not understood. Write it as name=value,name=value.")
    return {name.strip(): value.strip() for name, _, value in parts}


def number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--{flag} takes a number, not {text!r}.") from None
