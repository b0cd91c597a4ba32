"""The plot of a sweep over priors."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesvol.reporting.style import BLUE, GREY, RED, Marked, dress, figure, plain, require_columns

_COLUMNS = ["mean", "hpd_low", "hpd_high", "log_ml", "log_bayes_factor", "log_bayes_factor_se"]
_ROW, _MOST_ROWS = 0.35, 40


def prior_sweep(sweep: pd.DataFrame) -> Figure:
    """Plot each prior's estimate beside its log Bayes factor.

    Parameters
    ----------
    sweep : DataFrame
        From `bayesvol.prior_sweep`. If it has no Bayes factors, the second panel has the log
        marginal likelihoods less the highest.

    Returns
    -------
    matplotlib.figure.Figure
    """
    require_columns(sweep, [*_COLUMNS, "log_ml_se"], "the table from bv.prior_sweep")
    name, null = sweep.attrs.get("title", "the parameter"), sweep.attrs.get("null")
    rows, whole = np.arange(len(sweep)), figure(1.2 + _ROW * min(len(sweep), _MOST_ROWS))
    left, right = whole.subplots(1, 2, sharey=True)
    _intervals(left, sweep["mean"], sweep["hpd_low"], sweep["hpd_high"], BLUE)
    dress(left, "mean and 95% interval", "prior", Marked(f"Estimate of {name}"))
    if sweep["log_bayes_factor"].notna().any():
        centre, error = sweep["log_bayes_factor"], sweep["log_bayes_factor_se"]
        title, label = "Evidence against the null", "log Bayes factor"
        if null is not None:
            title = f"Evidence against {name} = {null:g}"
            left.axvline(null, color=GREY, linewidth=0.8)
    else:
        centre, error = sweep["log_ml"] - sweep["log_ml"].max(), sweep["log_ml_se"]
        title, label = "Evidence for each prior", "log marginal likelihood, less the highest"
    right.axvline(0, color=GREY, linewidth=0.8)
    _intervals(right, centre, centre - 2 * error, centre + 2 * error, RED)
    dress(right, f"{label}\nwith two Monte Carlo errors each way", "", Marked(title))
    named = rows[:: len(rows) // (_MOST_ROWS + 1) + 1]
    left.set_yticks(named, [plain(label) for label in sweep.index[named]])
    left.set_ylim(len(rows) - 0.5, -0.5)
    return whole


def _intervals(ax: Axes, centre: pd.Series, low: pd.Series, high: pd.Series, colour: str) -> None:
    rows = np.arange(len(centre))
    ax.hlines(rows, low, high, color=colour)
    ax.plot(centre.to_numpy(), rows, "o", color=colour, markersize=5)
