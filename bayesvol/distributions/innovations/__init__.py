"""Distributions of a standardised shock, a file each."""

__all__ = ["ged", "innovation", "johnson", "normal", "skewed_t", "student"]
