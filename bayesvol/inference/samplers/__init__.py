"""The samplers, a file each, and the registry that names them."""

__all__ = [
    "arwm",
    "foreign_draws",
    "own_sampler",
    "planner",
    "pymc_nuts",
    "registry",
    "request",
    "set_up",
    "shared_code",
    "study",
    "wide",
]
