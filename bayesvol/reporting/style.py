"""One look for every plot, set on the axes so that the user's Matplotlib settings stay theirs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesvol.errors import InputError

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#8C8C8C"
WIDTH = 8.0

_detached = ContextVar("detached", default=False)


@contextmanager
def detached() -> Iterator[None]:
    """Make figures that pyplot does not know, so that no window or notebook shows them."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def figure(height: float) -> Figure:
    if _detached.get():
        return Figure((WIDTH, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(WIDTH, height), layout="constrained")


def axes(ax: Axes | None, height: float = 3.2) -> Axes:
    return figure(height).subplots() if ax is None else ax


def grid(count: int, columns: int, row_height: float) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    whole = figure(0.5 + rows * row_height)
    return whole, [whole.add_subplot(rows, columns, i + 1) for i in range(count)]


def plain(text: Any) -> str:
    """A name as it is; Matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def dress(ax: Axes, x: str = "", y: str = "", title: Any = "", legend: bool = False) -> Axes:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    if legend:
        ax.legend(
            frameon=False,
            fontsize="small",
            ncols=4,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
        )
    return ax


def over_days(ax: Axes, index: pd.Index, narrow: bool = False) -> str:
    """Set the ticks for a table's index, and return the axis label."""
    if not isinstance(index, pd.DatetimeIndex):
        return "day"
    locator = dates.AutoDateLocator(minticks=3, maxticks=7) if narrow else dates.AutoDateLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return "date"


def band(ax: Axes, x: Any, low: Any, high: Any, label: str, alpha: float = 0.3) -> None:
    ax.fill_between(np.asarray(x), low, high, color=BLUE, alpha=alpha, linewidth=0, label=label)


def require_columns(table: Any, names: list[str], source: str) -> None:
    if not isinstance(table, pd.DataFrame) or not set(names) <= set(table.columns):
        raise InputError(f"This plot needs the columns {', '.join(names)}. Give it {source}.")
