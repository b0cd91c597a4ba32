"""Tables to the daily table that the models read."""

__all__ = ["faults", "given", "reading", "slower", "units"]
