"""The kernels that integrate a latent state out on a grid."""

__all__ = ["cells", "kernels", "passes", "scan"]
