"""Log densities as C functions that samplers call, and that call one another."""

__all__ = ["calling", "composed", "joined", "numba_call"]
