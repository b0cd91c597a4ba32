"""PyTensor graphs to machine code. Nothing here knows of volatility: see docs/compiler.md."""
