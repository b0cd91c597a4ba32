"""Whole studies, from daily tables to a folder of compared fits and backtests."""

__all__ = ["assets", "har", "records", "running", "samplers", "tables", "truncation"]
