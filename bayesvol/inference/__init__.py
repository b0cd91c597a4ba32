"""A model to draws, estimates and criteria."""
