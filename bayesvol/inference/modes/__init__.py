"""The search for a posterior's modes, which fits the proposal to them."""

__all__ = ["importance", "optimisation", "report", "search"]
