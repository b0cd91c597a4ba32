"""A mixture that approximates a posterior, and the transforms that follow from it."""

__all__ = ["box_cox", "coordinates", "mixture", "warp_u"]
