"""Options that rewrite a family into another, a file each."""

__all__ = ["jumps", "mean_step", "orders", "regimes"]
