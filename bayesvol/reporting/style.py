"""One look for every plot, set on the axes so that the user's Matplotlib settings stay theirs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from bayesvol.common.errors import InputError
from bayesvol.common.records import Keywords

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#8C8C8C"
WIDTH = 8.0
_NARROW = 4.5  # Inches, below which the usual number of dates would touch.
_LEGEND: Keywords = {
    "frameon": False, "fontsize": "small", "loc": "lower right", "bbox_to_anchor": (1, 1),
    "borderaxespad": 0, "handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1.2,
}  # fmt: skip

_detached = ContextVar("detached", default=False)
_fit_names: WeakKeyDictionary[Line2D, str] = WeakKeyDictionary()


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
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"ax= takes one Matplotlib Axes, not a {type(ax).__name__}. Give one panel of "
            "plt.subplots."
        )
    return figure(height).subplots() if ax is None else ax


def grid(count: int, columns: int, row_height: float) -> tuple[Figure, list[Axes]]:
    rows = -(-count // columns)
    whole = figure(0.5 + rows * row_height)
    return whole, [whole.add_subplot(rows, columns, i + 1) for i in range(count)]


def plain(text: object) -> str:
    """A name as it is; Matplotlib would read dollar signs as mathematics."""
    return text if isinstance(text, Marked) else str(text).replace("$", r"\$")


class Marked(str):
    """A title whose mathematics is meant."""


def dress(ax: Axes, x: str = "", y: str = "", title: object = "", legend: bool = False) -> Axes:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    heading = ax.set_title(plain(title), loc="left", fontsize="medium")
    if legend:
        room = 0.95 * ax.bbox.width  # The layout may yet narrow the panel.
        box = _legend_within(ax, room + 0.5 * ax.figure.dpi)  # It may overhang the tick labels.
        if box.width + heading.get_window_extent().width > room:
            above = 5 + 72 * box.height / ax.figure.dpi
            ax.set_title(plain(title), loc="left", fontsize="medium", pad=above)
    return ax


def _legend_within(ax: Axes, room: float) -> Bbox:
    """Put the legend above the panel, in as few rows as fit."""
    for columns in (4, 3, 2, 1):
        box = ax.legend(ncols=columns, **_LEGEND).get_window_extent()
        if box.width <= room:
            break
    return box


def over_days(ax: Axes, index: pd.Index) -> str:
    """Set the ticks for a table's index, and return the axis label."""
    if not isinstance(index, pd.DatetimeIndex):
        return "day"
    narrow = ax.bbox.width / ax.figure.dpi < _NARROW
    locator = dates.AutoDateLocator(minticks=2, maxticks=5) if narrow else dates.AutoDateLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return "date"


def over_clock(ax: Axes) -> None:
    """Set ticks at whole hours, or parts of one, on an axis of minutes since midnight."""
    span = np.ptp(ax.get_xlim())
    step = next((step for step in (5, 15, 30, 60, 120) if span <= 8 * step), 240)
    ax.xaxis.set_major_locator(MultipleLocator(step))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x // 60 % 24:02.0f}:{x % 60:02.0f}")


def band(
    ax: Axes,
    x: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    label: str,
    alpha: float = 0.3,
    colour: str = BLUE,
) -> None:
    ax.fill_between(np.asarray(x), low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def fits_on(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line in _fit_names]


def fit_curve(
    ax: Axes,
    name: str,
    x: ArrayLike,
    centre: ArrayLike,
    ends: Sequence[ArrayLike],
    label: str,
    width: float,
) -> bool:
    """Draw a fit's curve in its 95% band, and say whether it is the only fit on the panel.

    Several fits get a colour each, and their names in the legend.
    """
    earlier = fits_on(ax)
    colour = PALETTE[len(earlier) % len(PALETTE)]
    band(ax, x, ends[0], ends[1], "" if earlier else "95% band", 0.35, colour)
    (line,) = ax.plot(x, centre, color=colour, linewidth=width, label=label)
    _fit_names[line] = name
    for each in [*earlier, line] if earlier else []:
        each.set_label(plain(_fit_names[each]))
    return not earlier


def require(given: object, holds: bool, wanted: str) -> None:
    if not holds:
        raise InputError(f"This plot cannot be made of this {type(given).__name__}. Give {wanted}.")


def require_columns(table: object, names: list[str], source: str) -> None:
    if not isinstance(table, pd.DataFrame) or not set(names) <= set(table.columns):
        raise InputError(f"This plot needs the columns {', '.join(names)}. Give it {source}.")
