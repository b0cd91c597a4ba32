"""Tables to series on weeks, months, quarters or years."""

__all__ = ["reading"]
