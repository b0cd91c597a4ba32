"""A column of the daily table, as a model reads it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayesvol.distributions.maths import Array, library

RETURNS, JUMPS = "ret", "j"
SIGNED_JUMPS = ("j_neg", "j_pos")
# These are zero on most days, so they have no logarithm.
JUMP_COLUMNS = (JUMPS, *SIGNED_JUMPS)
_FORMULAS = {"": "{}", "log": "log {}", "log1p": "log(1 + {})", "sqrt": "sqrt({})"}
TRANSFORMS = tuple(_FORMULAS)
OWN_PREFIX = "column_"


class Column(NamedTuple):
    """Today's value under a transform, or its mean over the ``days`` before today.

    Its label has `OWN_PREFIX` so many times as ``prefixes`` says, where it would else be taken.
    """

    name: str
    transform: str = ""
    days: int = 0
    series: str = ""
    prefixes: int = 0

    @property
    def source(self) -> str:
        """Its name in the table."""
        return f"{self.series}.{self.name}" if self.series else self.name

    @property
    def label(self) -> str:
        # PyMC allows no slash in a variable's name, and no colon at its end.
        name = re.sub("/|:$", "_", self.name)
        parts = [self.transform, name, f"last_{self.days}" if self.days else ""]
        series = f"{self.series}." if self.series else ""
        return OWN_PREFIX * self.prefixes + series + "_".join(filter(None, parts))

    @property
    def today(self) -> "Column":
        return self._replace(days=0)

    def formula(self, day: str) -> str:
        return _FORMULAS[self.transform].format(f"{self.source}[{day}]")

    # Normal errors can make a simulated root negative. It keeps its sign, and so its mean.

    def forward(self, value: Array) -> Array:
        xp = library(value)
        if self.transform == "sqrt":
            return xp.sign(value) * xp.sqrt(xp.abs(value))
        return getattr(xp, self.transform)(value) if self.transform else value

    def backward(self, value: Array) -> Array:
        if self.transform == "sqrt":
            return value * abs(value)
        inverse = {"log": "exp", "log1p": "expm1"}.get(self.transform)
        return getattr(library(value), inverse)(value) if inverse else value

    def converted(self, value: Array, other: "Column") -> Array:
        """From this column's scale to another's of the same source."""
        return value if other.transform == self.transform else other.forward(self.backward(value))

    def expected(self, mean: Array, variance: Array, normal: bool) -> Array:
        """The source's mean from this scale's moments; a logarithm not ``normal`` has a median."""
        if self.transform == "sqrt":
            return mean**2 + variance
        return self.backward(mean + variance / 2 if normal and self.transform else mean)


def span_names(lengths: Sequence[int]) -> dict[str, int]:
    """HAR's three past means are its day, week and month. Any others go by their lengths."""
    return dict(zip("dwm" if len(lengths) == 3 else map(str, lengths), lengths, strict=True))
