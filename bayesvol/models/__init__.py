"""The daily table to a model."""
