"""What a model forecasts, a file for each kind."""

__all__ = ["base", "measures", "returns"]
