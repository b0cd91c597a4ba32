"""Straight-line programs of scalars, their gradients, and their machine code."""

__all__ = [
    "callbacks",
    "counter",
    "elementary",
    "gradient",
    "jit",
    "maps",
    "program",
    "table",
    "values",
    "writer",
]
