"""Draws to simulated paths and predictive distributions."""

__all__ = [
    "arma",
    "fit_warnings",
    "forecast",
    "future",
    "levels",
    "merton",
    "mixture",
    "persistence",
    "phases",
    "prior_predictive",
    "prior_summary",
    "residuals",
    "responses",
    "simulation",
    "spillover",
    "updating",
    "walk",
]
