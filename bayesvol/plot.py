"""Plots, in one colour-blind-safe style.

Those of one panel take ``ax=`` and return the Axes; the others return the Figure.
"""

from bayesvol.reporting.backtest_plots import pit, var
from bayesvol.reporting.component_plots import long_run, regimes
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
    "comparison", "forecast", "long_run", "measures", "news_impact", "pit", "prior_posterior",
    "regimes", "residuals", "samplers", "signature", "spillover", "traces", "var", "volatility",
]  # fmt: skip
