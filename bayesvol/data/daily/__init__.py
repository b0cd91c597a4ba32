"""Tables to the daily table that the models read."""

__all__ = ["given", "reading", "units"]
