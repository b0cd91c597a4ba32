"""What the options add to every family: a mean, and a drive of measures and regressors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor, double
from bayesvol.core.columns import JUMPS, Column
from bayesvol.core.family import Family, Values
from bayesvol.core.links import link_of
from bayesvol.distributions.parameter import Parameter
from bayesvol.distributions.priors import normal

DRIVES = {"": {}, "X": {"gamma_x": "rv"}, "CJ": {"gamma_c": "c", "gamma_j": JUMPS}}
_MU = Parameter(
    "mu",
    lambda s: normal(0, math.hypot(s.ret_mean, math.sqrt(s.variance))),
    lambda s: s.ret_mean,
    meaning="intercept of the mean",
)
_AR1 = Parameter("ar1", normal(0, 0.5), 0.0, -1.0, 1.0, "weight of yesterday's return", False)


@dataclass(frozen=True)
class Mean:
    """An intercept, then the weight of the last return, as far as it has ``parameters``."""

    parameters: tuple[Parameter, ...]
    formula: str
    LAST: ClassVar[str] = "last_return"

    def first_state(self, first_return: Tensor) -> dict[Tensor, Tensor]:
        return {pt.dscalar(self.LAST): first_return for _ in self.parameters[1:]}

    def value(self, state: Sequence[Tensor], p: Values) -> Tensor:
        parts = zip(self.parameters, [1, *state], strict=False)
        return sum((p[each.name] * x for each, x in parts), double(0))


MEANS = {
    "zero": Mean((), ""),
    "constant": Mean((_MU,), "mu + "),
    "ar1": Mean((_MU, _AR1), "mu + ar1 * ret[t-1] + "),
}


class Drive:
    """``columns`` by their coefficients' names. ``known`` are the regressors known in advance."""

    def __init__(
        self, family: Family, suffix: str, regressors: Sequence[str], known: Sequence[str]
    ) -> None:
        self.link, self.regressors, self.known = link_of(family.state), regressors, known
        self.measures = list(DRIVES[suffix].values())
        pairs = [(name, self.link.measure(column)) for name, column in DRIVES[suffix].items()]
        pairs += [(f"gamma_{Column(column).label}", Column(column)) for column in regressors]
        self.columns, self._of_measures = dict(pairs), set(DRIVES[suffix])
        # The drive's effect is carried on as the intercept's is.
        memory = next((each.memory for each in family.parameters if each.memory), "")
        self.parameters = [
            replace(
                self.link.coefficient(name, column, name in self._of_measures),
                meaning=f"weight of yesterday's {column.name}",
                memory=memory,
            )
            for name, column in pairs
        ]

    def value(self, row: Mapping[Column, Tensor], p: Values) -> Tensor:
        parts = [
            p[name] * (self.link.drive(row[c], p) if name in self._of_measures else row[c])
            for name, c in self.columns.items()
        ]
        return sum(parts, double(0))

    def formula(self, p: Values) -> str:
        return "".join(
            f" + {name} * {c.formula('t-1')}{self.link.exponent(p) * (name in self._of_measures)}"
            for name, c in self.columns.items()
        )
