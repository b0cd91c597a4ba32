"""Files to prices or a daily table, and simulated prices."""

__all__ = ["daily", "files", "intraday", "kind", "periods", "provenance", "record", "slow"]
