"""Plots of intraday returns, and of a truncated-variance study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesvol.common.errors import InputError
from bayesvol.measures.intraday import Repair, prepare
from bayesvol.measures.sampling import Interval, end_times, parse_interval
from bayesvol.measures.trading_time import MINUTE
from bayesvol.reporting.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    axes,
    band,
    dress,
    figure,
    over_clock,
    over_days,
    require,
)
from bayesvol.reporting.words import in_words

# A time of day that fewer of the days have, as in a rare evening session, is left out.
_LEAST_SHARE_OF_DAYS = 0.1
_DROPPED = "share of returns dropped (%)"


def intraday_pattern(
    prices: pd.Series,
    every: Interval = "5min",
    *,
    session: str | None = None,
    tz: str | None = None,
    repair: Repair = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean absolute return by the time of day, with two standard errors.

    Parameters
    ----------
    prices, every, session, tz, repair
        As for `bayesvol.realized_measures`. Times that under a tenth of the days have are left out.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    intraday, step = (
        prepare(prices, every, session=session, tz=tz, repair=repair),
        parse_interval(every),
    )
    times, counts = end_times(intraday.days, intraday.pieces, step), intraday.sampled.counts
    if not counts.any():
        raise InputError(f"These prices have no returns at every={every!r}. Give intraday prices.")
    found = (
        pd.Series(abs(intraday.sampled.values)).groupby(times / MINUTE).agg(["mean", "sem", "size"])
    )
    found = found[found["size"] >= _LEAST_SHARE_OF_DAYS * len(counts)]
    breaks = found.index[:-1][np.diff(found.index) > 1.5 * step / MINUTE]
    found, ax = found.reindex(found.index.union(breaks + step / MINUTE)), axes(ax)
    low, high = (found["mean"] + sign * 2 * found["sem"] for sign in (-1, 1))
    band(ax, found.index, low, high, "± 2 SE")
    ax.plot(found.index, found["mean"], color=BLUE, linewidth=1.2, label="mean")
    over_clock(ax)
    ax.set_ylim(bottom=0)
    return dress(ax, "end of the interval", "|return| (%)", "Intraday pattern", True)


def _require_study(study: Any, swept: bool = True) -> None:
    require(study, hasattr(study, "period_losses"), "the result of bv.truncation_study")
    if swept and study.sweep is None:
        raise InputError("This study has no sweep over the share. Run it with shares=.")


def share_sweep(study: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each period's forecast loss against the share of returns dropped.

    Parameters
    ----------
    study : TruncationStudy
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        Each period's best share is ringed.
    """
    _require_study(study)
    ax, loss = axes(ax), study.settings["loss"]
    for period, colour, marker in [("first", BLUE, "o"), ("second", ORANGE, "s")]:
        losses = study.sweep[f"{loss}_{period}"].rename(lambda share: 100 * share)
        ax.plot(losses, color=colour, marker=marker, markersize=3, label=f"{period} period")
        ax.plot(losses.idxmin(), losses.min(), "o", color=colour, markersize=10, fillstyle="none")
    return dress(ax, _DROPPED, loss.upper(), "Forecast loss by share", True)


def switching(study: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the second period's loss of each fixed share, and of switching among shares by phase.

    Parameters
    ----------
    study : TruncationStudy
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _require_study(study)
    ax, loss = axes(ax), study.settings["loss"]
    fixed = study.sweep[f"{loss}_second"].rename(lambda share: 100 * share)
    ax.plot(fixed, color="black", marker="o", markersize=3, linewidth=1, label="fixed share")
    switched = study.share_switching[loss].filter(like="switch_")
    styles = zip(PALETTE, ("-", "--", ":"), strict=False)
    for (name, value), (colour, dashes) in zip(switched.items(), styles, strict=True):
        ax.axhline(
            value,
            color=colour,
            linestyle=dashes,
            label=f"by {in_words(name.removeprefix('switch_'))}",
        )
    return dress(ax, _DROPPED, loss.upper(), "Switching, second period", True)


def rolling_loss(study: Any, days: int = 60) -> Figure:
    """Plot each measure's RMSPE over a moving window, beneath the price.

    Parameters
    ----------
    study : TruncationStudy
    days : int, default 60
        The window, which ends on the day shown.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _require_study(study, swept=False)
    rolling, whole = study.rolling_rmspe(days), figure(4.6)
    above, below = whole.subplots(2, sharex=True, height_ratios=(2, 3))
    above.plot(study.closes[rolling.index[0] :], color=GREY, linewidth=1)
    for (name, losses), colour in zip(rolling.items(), PALETTE, strict=False):
        below.plot(losses, color=colour, linewidth=1, label=in_words(name))
    dress(above, y="close").label_outer()
    dress(below, over_days(below, rolling.index), f"RMSPE over {days} days", legend=True)
    whole.align_ylabels()
    return whole
