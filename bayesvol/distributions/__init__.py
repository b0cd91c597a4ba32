"""Distributions of a day's data and of the parameters."""

from bayesvol.compat import prepare_imports

prepare_imports()
