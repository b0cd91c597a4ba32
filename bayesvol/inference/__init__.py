"""A model to draws, estimates and criteria."""

__all__ = [
    "chains",
    "checks",
    "estimate",
    "estimates",
    "evaluator",
    "log_density",
    "mle",
    "modes",
    "pareto",
    "region_mass",
    "samplers",
    "summaries",
    "ties",
]
