"""PyTensor's operations on arrays, traced into operations on their elements."""

__all__ = ["foreign", "operations", "reference", "tracing", "widening"]
