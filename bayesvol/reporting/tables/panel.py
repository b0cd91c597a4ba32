"""What every kind of table is given, and what it hands back to be set on the page."""

from collections.abc import Collection, Sequence
from typing import NamedTuple


class Options(NamedTuple):
    """Those of `bayesvol.to_latex`."""

    digits: int = 3
    caption: str | None = None
    label: str | None = None
    beneath: str = "interval"
    prob: float = 0.95
    stars: bool = False
    per_observation: bool = False
    log_ml: bool = True
    benchmark: str | None = None


class Column(NamedTuple):
    """All in LaTeX. A heading may have several lines, and neighbours may share a ``group``'s."""

    heading: str
    cells: Sequence[str]
    group: str = ""
    alignment: str = "r"


# Two of TeX's columns, which meet at the decimal point.
AT_THE_POINT = "r@{}l"


class Panel(NamedTuple):
    """The ``stubs`` name the rows, and are repeated wherever the columns must be split."""

    stubs: Sequence[Column]
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    # The rows that have a rule above them, and those that belong to the row before.
    ruled: Collection[int] = ()
    hanging: Collection[int] = ()
