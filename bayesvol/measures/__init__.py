"""Prices to the daily table."""

__all__ = [
    "describe",
    "intraday",
    "overnight",
    "repairs",
    "sampling",
    "signature",
    "table",
    "trading_time",
    "truncation",
]
