"""Plots, in one colour-blind-safe style.

Those of one panel take ``ax=`` and return the Axes; the others return the Figure.
"""

from bayesvol.reporting.backtest_plots import pit, var
from bayesvol.reporting.fit_plots import (
    forecast,
    news_impact,
    prior_posterior,
    residuals,
    traces,
    volatility,
)
from bayesvol.reporting.table_plots import comparison, measures, samplers, signature, spillover

__all__ = [
    "comparison", "forecast", "measures", "news_impact", "pit", "prior_posterior", "residuals",
    "samplers", "signature", "spillover", "traces", "var", "volatility",
]  # fmt: skip
