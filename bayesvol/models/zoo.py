"""Models by name."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from bayesvol.errors import InputError
from bayesvol.models.egarch import EGARCH
from bayesvol.models.garch import GARCH
from bayesvol.models.gjr import GJR
from bayesvol.models.innovations import INNOVATIONS
from bayesvol.models.lrg import LRG
from bayesvol.models.returns import DRIVES, MEANS, ReturnModel

RETURN_MODELS = {
    **{
        f"{family.name}-{drive}".rstrip("-"): (family, drive)
        for family in (GARCH, GJR, EGARCH)
        for drive in DRIVES
    },
    "LRG": (LRG, "X"),
    "LRG-CJ": (LRG, "CJ"),
}
_SPELLINGS = {"student-t": "t", "studentt": "t", "gaussian": "normal", "ar(1)": "ar1", "ar": "ar1"}


def choose(option: str, given: Any, choices: Collection[str]) -> str:
    """One of an option's values, in any case."""
    spelling = _SPELLINGS.get(str(given).lower(), str(given).lower())
    if spelling not in choices:
        raise InputError(f"{option}={given!r} is unknown. Choose from {', '.join(choices)}.")
    return spelling


def canonical_name(name: Any) -> str:
    spelling = str(name).strip().upper().replace("_", "-")
    if spelling.endswith("-RV"):
        spelling = spelling.removesuffix("RV") + "X"
    spelling = {"LRG-X": "LRG"}.get(spelling, spelling)
    if spelling not in RETURN_MODELS:
        raise InputError(f"There is no model {name!r}. Choose from {', '.join(RETURN_MODELS)}.")
    return spelling


def return_options(
    dist: str = "normal",
    mean: str = "zero",
    regressors: str | Sequence[str] | None = None,
    stationary: bool = True,
) -> dict[str, Any]:
    """The options that shape a model of returns, in one spelling."""
    columns = (
        [regressors] if isinstance(regressors, str) else [] if regressors is None else regressors
    )
    if not isinstance(columns, list | tuple) or not all(isinstance(c, str) for c in columns):
        raise InputError("regressors must be names of the table's columns. Add them to the table.")
    if stationary not in (True, False):
        raise InputError(f"stationary must be True or False, not {stationary!r}.")
    return {
        "dist": choose("dist", dist, INNOVATIONS),
        "mean": choose("mean", mean, MEANS),
        "regressors": tuple(columns),
        "stationary": bool(stationary),
    }


@lru_cache(maxsize=256)
def structure(name: str, **options: Any) -> ReturnModel:
    return ReturnModel(name, *RETURN_MODELS[name], **options)


def columns_of(name: str) -> list[str]:
    return ["ret", *DRIVES[RETURN_MODELS[name][1]].values()]
