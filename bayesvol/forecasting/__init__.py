"""Draws to forecasts, risk, backtests and their scores."""
