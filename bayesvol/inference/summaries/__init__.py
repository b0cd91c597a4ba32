"""From an estimate to bands, criteria and ArviZ data."""

__all__ = [
    "bands",
    "criteria",
    "evidence",
    "filtered",
    "function_values",
    "groups",
    "hypotheses",
    "jump_probabilities",
    "regime_probabilities",
    "sensitivity",
]
