"""The samplers, a file each, and the registry that names them."""

__all__ = [
    "arwm",
    "foreign_draws",
    "nuts",
    "own_sampler",
    "pymc_nuts",
    "registry",
    "request",
    "wide",
]
