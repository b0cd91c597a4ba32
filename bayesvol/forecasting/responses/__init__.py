"""How each kind of response is forecast and scored, a file each."""

__all__ = ["base", "choice", "measures", "returns"]
