"""Causes in the data for which a fit's figures are not to be believed, a file each."""

__all__ = ["extreme_days", "many_jumps", "plausibility", "slow_series", "zeros"]
