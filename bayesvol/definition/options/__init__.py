"""Options that rewrite a family into another, a file each."""

__all__ = ["mean_step", "orders", "regimes"]
