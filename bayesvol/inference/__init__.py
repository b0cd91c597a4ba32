"""A model to draws, estimates and criteria."""

__all__ = [
    "chains",
    "checks",
    "compiled_density",
    "estimate",
    "estimates",
    "log_density",
    "mle",
    "modes",
    "pareto",
    "region_mass",
    "samplers",
    "summaries",
    "ties",
]
