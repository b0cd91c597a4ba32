"""What joint models of several assets are composed of."""

__all__ = ["fitted_margin", "margin"]
