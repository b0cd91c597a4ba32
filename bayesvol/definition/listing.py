"""A name in the zoo: a family with one of its drives, and the options that it takes."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from bayesvol.common.arguments import choose, column_names, true_or_false, whole_number
from bayesvol.common.errors import InputError
from bayesvol.common.records import Keywords, Options
from bayesvol.definition.drive import DRIVES
from bayesvol.definition.family import Family
from bayesvol.definition.mean import MEANS, RISKS
from bayesvol.definition.options.jumps import INTENSITIES
from bayesvol.definition.process import Process
from bayesvol.definition.responses.base import Response
from bayesvol.definition.responses.returns import Returns
from bayesvol.distributions.innovations.ged import GED
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.innovations.johnson import JohnsonSU
from bayesvol.distributions.innovations.normal import Normal
from bayesvol.distributions.innovations.skewed_t import SkewedT
from bayesvol.distributions.innovations.student import StudentT

BUILT_IN_INNOVATIONS: dict[str, type[Innovation]] = {
    "normal": Normal,
    "t": StudentT,
    "skewt": SkewedT,
    "ged": GED,
    "jsu": JohnsonSU,
}
OWN_INNOVATIONS: dict[str, type[Innovation]] = {}


class Option(NamedTuple):
    """``checked`` takes the option's name and the user's value."""

    default: Any
    checked: Callable[[str, Any], Any]


def one_of(default: str | None, choices: Collection[str]) -> Option:
    return Option(default, lambda name, x: x if x is default else choose(name, x, choices))


def _any_innovation(name: str, given: object) -> str:
    return choose(name, given, BUILT_IN_INNOVATIONS | OWN_INNOVATIONS)


def _lags(least: int, name: str, given: object) -> tuple[int, ...]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"{name} takes two numbers of lags, such as (1, 2), not {given!r}.")
    return tuple(whole_number(f"Each number in {name}", lags, least, name) for lags in given)


def _regimes(name: str, given: object) -> int:
    return whole_number(name, given, 1)


NAMES = Option((), column_names)
_RETURNS = Returns()
# Those that the process takes; a listing's other options go to its family.
_OF_A_STATE = {"regressors": NAMES, "known": NAMES} | dict.fromkeys(
    ("stationary", "invertible"), Option(True, true_or_false)
)
RICHER_MEAN = {
    "arma": Option((0, 0), partial(_lags, 0)),
    "mean_regressors": NAMES,
    "in_mean": one_of(None, RISKS),
}
_OF_A_MEAN = {"mean": one_of("zero", MEANS), **RICHER_MEAN}
_OF_A_STEP = {"order": Option((1, 1), partial(_lags, 1)), "regimes": Option(1, _regimes)}
_OF_A_STEP |= {"jumps": one_of(None, INTENSITIES)}
_OF_A_PROCESS = _OF_A_MEAN | _OF_A_STATE | _OF_A_STEP
# At their defaults these stay out of saved fits and of jobs' keys, which so stay as they were.
_UNRECORDED = {k: v.default for k, v in (RICHER_MEAN | _OF_A_STEP).items()}
_UNRECORDED |= {"known": (), "lags": (1, 5, 22), "explains": None}


def recorded(options: Options) -> Keywords:
    kept = {k: v for k, v in options.items() if k not in _UNRECORDED or v != _UNRECORDED[k]}
    if "slow" in kept:
        kept["slow"] = tuple(series.as_given for series in kept["slow"])
    return kept


def usual_options(family: Family, response: Response = _RETURNS) -> dict[str, Option]:
    if response.has_volatility:
        takes = {"order": family.roles, "regimes": family.mean_step, "jumps": family.step}
        steps = {name: option for name, option in _OF_A_STEP.items() if takes[name]}
        return {"dist": Option(family.dist, _any_innovation), **_OF_A_MEAN, **_OF_A_STATE, **steps}
    # A measure's mean is worked out from its transform's, which needs a symmetric shock.
    dist = Option(family.dist, partial(choose, choices=("normal", "t")))
    return {"dist": dist, **(_OF_A_STATE if family.step and not family.series else {})}


@dataclass(frozen=True)
class Listing:
    """In a backtest of several series, a model reads the first, unless it ``reads_all``."""

    family: Callable[..., Family]
    options: Mapping[str, Option]
    drive: str = ""
    reads_all: bool = False

    @property
    def defaults(self) -> Keywords:
        return {name: option.default for name, option in self.options.items()}

    def build(self, name: str, innovation: type[Innovation], options: Options) -> Process:
        usual = {k: v for k, v in options.items() if k in _OF_A_PROCESS}
        family = self.family(**{k: v for k, v in options.items() if k not in (*usual, "dist")})
        return Process(name, family, self.drive, innovation, **usual)


def with_drives(family: Family, response: Response = _RETURNS) -> dict[str, Listing]:
    """The family under its name, and with -X, -CJ and -SJ if its step has room for them."""
    options = usual_options(family, response)
    return {
        f"{family.name}-{drive}".rstrip("-"): Listing(
            lambda: family, options, drive, bool(family.series)
        )
        for drive in (DRIVES if "regressors" in options else [""])
    }
