"""Priors as PyMC variables, and the user's PyMC code among them."""

__all__ = [
    "forward",
    "fragment",
    "joint",
    "parameter_variables",
    "printing",
    "prior_function",
    "quantities",
    "reading",
    "restricted",
]
