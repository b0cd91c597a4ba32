"""Results as LaTeX tables: a file for each kind, which `choice` picks and `pages` sets."""

__all__ = ["choice", "panel"]
