"""Maximum likelihood, with its standard errors."""

__all__ = ["edges", "face", "maximisation", "normal_draws", "runaway", "sandwich", "tied_maximum"]
