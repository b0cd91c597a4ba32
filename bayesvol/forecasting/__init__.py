"""Draws to simulated paths and predictive distributions."""
