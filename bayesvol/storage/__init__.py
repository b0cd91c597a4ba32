"""Saved fits. docs/saved-fits.md describes the files."""

from bayesvol.storage.fits import Stored, read, with_priors, write

__all__ = ["Stored", "read", "with_priors", "write"]
