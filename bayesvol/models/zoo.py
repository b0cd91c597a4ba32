"""Models by name, with the options that each takes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bayesvol.errors import InputError
from bayesvol.models.aparch import APARCH, TGARCH
from bayesvol.models.egarch import EGARCH, QUADRATIC_EGARCH
from bayesvol.models.family import Family
from bayesvol.models.garch import GARCH
from bayesvol.models.gjr import GJR
from bayesvol.models.har import HarModel
from bayesvol.models.har_terms import ROBUST, SCALES, TERMS
from bayesvol.models.innovations import INNOVATIONS
from bayesvol.models.lrg import LRG
from bayesvol.models.returns import DRIVES, MEANS, ReturnModel
from bayesvol.models.structure import Structure

_SPELLINGS = {
    "student-t": "t", "studentt": "t", "gaussian": "normal", "skew-t": "skewt", "skewed-t": "skewt",
    "ar(1)": "ar1", "ar": "ar1", "sqrt": "volatility",
}  # fmt: skip
_BOUNDS = ("stationary", "invertible")


def choose(option: str, given: Any, choices: Collection[str]) -> str:
    """One of an option's values, in any case."""
    spelling = str(given).lower().replace("skew_t", "skewt")
    spelling = _SPELLINGS.get(spelling, spelling)
    if spelling not in choices:
        raise InputError(f"{option}={given!r} is unknown. Choose from {', '.join(choices)}.")
    return spelling


def _names(option: str, given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option} must be names of the table's columns. Add them to the table.")
    return tuple(names)


@dataclass(frozen=True)
class ReturnKind:
    """A family with one of its drives. ``own`` marks a user's."""

    family: Family
    drive: str
    own: bool = False
    explains = "returns"
    settings = ("initial_variance",)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(["ret", *DRIVES[self.drive].values(), *self.family.measures]))

    @property
    def defaults(self) -> dict[str, Any]:
        usual = {"dist": "normal", "mean": "zero", "regressors": ()} | dict.fromkeys(_BOUNDS, True)
        return usual | ({"news": "absolute"} if self.family is EGARCH else {})

    def checked(self, options: Mapping[str, Any]) -> dict[str, Any]:
        for name in _BOUNDS:
            if options[name] not in (True, False):
                raise InputError(f"{name} must be True or False, not {options[name]!r}.")
        choices: dict[str, Any] = {
            "dist": INNOVATIONS,
            "mean": MEANS,
            "news": ("absolute", "quadratic"),
        }
        return {n: choose(n, options[n], c) for n, c in choices.items() if n in options} | {
            "regressors": _names("regressors", options["regressors"]),
            **{name: bool(options[name]) for name in _BOUNDS},
        }

    def build(self, name: str, news: str = "", **options: Any) -> Structure:
        family = QUADRATIC_EGARCH if news == "quadratic" else self.family
        return ReturnModel(name, family, self.drive, **options)


@dataclass(frozen=True)
class HarKind:
    """A choice of HAR terms, for one series or several."""

    terms: str
    own = False
    explains = "measure"
    settings = ()

    @property
    def columns(self) -> list[str]:
        sources = ["medrv" if source == "robust" else source for source in TERMS[self.terms]]
        return list(dict.fromkeys(["rv", *sources]))

    @property
    def defaults(self) -> dict[str, Any]:
        usual = {"dist": "normal", "scale": "volatility", "series": ()}
        return usual | ({"robust": None} if self.terms else {})

    def checked(self, options: Mapping[str, Any]) -> dict[str, Any]:
        choices = {"dist": ("normal", "t"), "scale": SCALES, "robust": ROBUST}
        chosen = {
            n: choose(n, x, choices[n])
            for n, x in options.items()
            if n in choices and (x or n != "robust")
        }
        return {**options, **chosen, "series": _names("series", options["series"])}

    def build(self, name: str, **options: Any) -> Structure:
        return HarModel(name, self.terms, **options)


Kind = ReturnKind | HarKind


def _with_drives(families: Sequence[Family], own: bool = False) -> dict[str, Kind]:
    return {
        f"{family.name}-{drive}".rstrip("-"): ReturnKind(family, drive, own)
        for family in families
        for drive in DRIVES
    }


CORE_MODELS: dict[str, Kind] = {
    **_with_drives([GARCH, GJR, EGARCH]),
    "LRG": ReturnKind(LRG, "X"),
    "LRG-CJ": ReturnKind(LRG, "CJ"),
}
RETURN_MODELS = CORE_MODELS | _with_drives([APARCH, TGARCH])
_BUILT_IN = RETURN_MODELS | {
    f"{stem}-{terms}".rstrip("-"): HarKind(terms) for stem in ("HAR", "VHAR") for terms in TERMS
}
KINDS = dict(_BUILT_IN)


def _spelling(name: Any) -> str:
    spelling = str(name).strip().upper().replace("_", "-")
    spelling = spelling.removesuffix("RV") + "X" if spelling.endswith("-RV") else spelling
    return {"LRG-X": "LRG", "HAR-X": "HAR", "VHAR-X": "VHAR"}.get(spelling, spelling)


def canonical_name(name: Any) -> str:
    for known in KINDS:
        if _spelling(known) == _spelling(name):
            return known
    if not isinstance(name, str):
        raise InputError(
            f'Expected a model\'s name, such as "GJR-CJ", not a {type(name).__name__}. The name '
            "comes before the table; in place of a fit, give fit.model."
        )
    raise InputError(
        f"There is no model {name!r}. Choose from {', '.join(KINDS)}. A model of your own must "
        "first be defined in this process, with bv.define_model."
    )


def register(family: Family) -> None:
    """Add a user's family with each drive, in place of any earlier one of that name."""
    added = _with_drives([family], own=True)
    taken = {_spelling(name) for name in added}
    if taken & set(_BUILT_IN):
        raise InputError(f"{family.name} is the name of a built-in model. Choose another.")
    for name in [name for name in KINDS if _spelling(name) in taken]:
        del KINDS[name]
    KINDS.update(added)


@lru_cache(maxsize=256)
def built_in(name: str, **options: Any) -> Structure:
    return _BUILT_IN[name].build(name, **options)
