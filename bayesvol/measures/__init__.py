"""Prices to the daily table."""
