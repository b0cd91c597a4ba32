"""Scalar PyTensor graphs to machine code."""
