"""The kinds of `Estimate`, a file each."""

__all__ = ["draws", "maximum", "restoring", "reweighted"]
