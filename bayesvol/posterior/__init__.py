"""A definition with data and priors: its likelihood, its compiled density, and its ``pm.Model``."""

from bayesvol.common.compat import prepare_imports

__all__ = [
    "advice",
    "agreement",
    "data",
    "fixing",
    "likelihood",
    "overflow",
    "posterior",
    "prior",
    "priors",
    "pymc_model",
    "soundness",
    "specification",
    "target",
    "whole_model",
]

prepare_imports()
