"""A user's table, checked and made ready for one model."""

__all__ = ["checks", "prepared", "preparing", "slow_columns"]
