"""From data and parameters to each day's distribution and the next state, a file for each kind."""

from bayesvol.common.compat import prepare_imports

__all__ = ["base", "choice"]

prepare_imports()
