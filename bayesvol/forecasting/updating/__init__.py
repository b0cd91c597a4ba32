"""A fit, day after day: the new days, and the draws that are carried over to them."""

__all__ = ["carrying", "joining"]
