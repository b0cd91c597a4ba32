"""Columns of text as dates, times and numbers, and the choice among the columns."""

__all__ = ["choosing", "dated", "dates", "days", "joining", "numbers", "stamps", "zones"]
