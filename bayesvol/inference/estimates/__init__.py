"""The kinds of `Estimate`, a file each."""

__all__ = ["draws", "given", "maximum", "restoring", "reweighted"]
