"""Prices to the daily table."""

__all__ = [
    "describe",
    "intraday",
    "jumps",
    "overnight",
    "repairs",
    "sampling",
    "signature",
    "table",
    "trading_time",
    "truncation",
]
