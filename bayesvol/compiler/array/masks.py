"""``x[mask]``, whose length depends on the values, as all of ``x`` beside the mask.

That serves functions of each element, sums, counts and assignments. Python computes the rest.
"""

from typing import NamedTuple

import numpy as np

from bayesvol.compiler.array.operations import along, each
from bayesvol.compiler.nodes import Nodes


class Masked(NamedTuple):
    """A vector of those ``nodes`` for which ``kept`` is true."""

    nodes: np.ndarray
    kept: np.ndarray

    def length(self, program: Nodes) -> np.ndarray:
        return along(program, "Add", self.kept)

    def filled(self, program: Nodes, value: float) -> np.ndarray:
        """With ``value`` in the place of each element that is left out."""
        return each(program, "Switch", self.kept, self.nodes, program.constant(value))


def aligned(value: Masked | np.ndarray | None, kept: np.ndarray) -> np.ndarray | None:
    """A node for each element of a mask, if ``value`` has that mask or is one number."""
    if isinstance(value, Masked):
        return value.nodes if np.array_equal(value.kept, kept) else None
    if value is None or value.size != 1:
        return None
    return np.full(kept.shape, value.item())
