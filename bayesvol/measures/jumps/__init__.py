"""Tests for jumps in intraday returns."""

__all__ = ["choice", "listing", "ratio"]
