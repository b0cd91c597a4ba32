"""Tables to a series of intraday prices."""

__all__ = ["prices", "quotes", "simulated"]
