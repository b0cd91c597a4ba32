"""PyTensor graphs to machine code. Nothing here knows of volatility: see docs/compiler.md."""

__all__ = [
    "array",
    "cache",
    "density",
    "grid",
    "guard",
    "invertibility",
    "operations",
    "plain",
    "recursion",
    "recursion_op",
    "scalar",
]
