"""Tables to a series of intraday prices."""

__all__ = ["bars", "prices", "quotes", "simulated"]
