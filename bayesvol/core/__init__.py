"""What a model is: a family, its process under some options, and its posterior given data."""

from bayesvol.compat import prepare_imports

prepare_imports()
