"""How long a shock to the variance lasts, and where forecasts settle."""

__all__ = ["figures", "unrelated_draws"]
