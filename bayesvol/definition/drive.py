"""The drive: what yesterday's measures and regressors add to a family's step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayesvol.compiler.recursion import Tensor, double
from bayesvol.definition.columns import JUMPS, SIGNED_JUMPS, Column
from bayesvol.definition.family import Family, Values
from bayesvol.definition.links import link_of
from bayesvol.distributions.priors.parameter import Parameter

_JUMPS = {"gamma_j": JUMPS}
_SIGNED = dict(zip(("gamma_neg", "gamma_pos"), SIGNED_JUMPS, strict=True))
DRIVES = {
    "": {},
    "X": {"gamma_x": "rv"},
    "CJ": {"gamma_c": "c", **_JUMPS},
    "SJ": {"gamma_c": "c", **_SIGNED},
}
# Jumps alone, for a model that explains the continuous part and so needs no drive from it.
_ALL_DRIVES = DRIVES | {"J": _JUMPS, "S": _SIGNED}


def in_regime(parameter: Parameter, regime: int) -> Parameter:
    return replace(
        parameter,
        name=f"{parameter.name}_{regime}",
        meaning=f"{parameter.meaning}, in regime {regime}".removeprefix(", "),
        memory=parameter.memory and f"{parameter.memory}_{regime}",
    )


class Drive:
    """``columns`` by their coefficients' names. ``known`` are the regressors known in advance."""

    def __init__(
        self,
        family: Family,
        suffix: str,
        regressors: Sequence[Column],
        known: Sequence[str],
        regimes: int = 1,
    ) -> None:
        self.link, self.known = link_of(family.state), known
        self.regressors = regressors
        self.measures = list((measures := _ALL_DRIVES[suffix]).values())
        pairs = [(name, self.link.measure(column)) for name, column in measures.items()]
        pairs += [(f"gamma_{Column(column.name).label}", column) for column in regressors]
        self.columns, self._of_measures = dict(pairs), set(measures)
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
        self._regimes = range(1, regimes + 1) if regimes > 1 else ()
        if self._regimes:
            self.parameters = [in_regime(x, k) for k in self._regimes for x in self.parameters]

    def value(self, row: Mapping[Column, Tensor], p: Values) -> Tensor:
        """With regimes, a list that has each one's."""
        inputs = {
            name: self.link.drive(row[c], p) if name in self._of_measures else row[c]
            for name, c in self.columns.items()
        }

        def total(ending: str) -> Tensor:
            return sum((p[name + ending] * x for name, x in inputs.items()), double(0))

        return [total(f"_{k}") for k in self._regimes] or total("")

    def formula(self, p: Values) -> str:
        return "".join(
            f" + {name} * {c.formula('t-1')}{self.link.exponent(p) * (name in self._of_measures)}"
            for name, c in self.columns.items()
        )
