"""Parameters, and their priors as records that can be saved."""

__all__ = ["literals", "parameter", "pickling", "prior"]
