"""Fits and forecasts to rankings: comparisons, backtests, losses and tests."""
