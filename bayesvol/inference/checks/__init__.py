"""What in a run of chains, or in a maximum, should not be trusted."""

__all__ = ["convergence", "optimum", "prior_weight"]
