"""From an estimate to bands, criteria and ArviZ data."""

__all__ = [
    "bands",
    "criteria",
    "evidence",
    "filtered",
    "groups",
    "regime_probabilities",
    "sensitivity",
]
