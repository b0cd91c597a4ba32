"""Fits and forecasts to rankings: comparisons, backtests, losses and tests."""

__all__ = [
    "assembly",
    "backtesting",
    "comparison",
    "losses",
    "plan",
    "results",
    "significance",
    "var_tests",
]
