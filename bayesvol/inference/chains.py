"""Markov chains, as a sampler returns them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesvol.common import compat
from bayesvol.common.shapes import ByDraw, ChainByDrawByColumn, DrawByColumn
from bayesvol.filters.base import MOST_DRAWS

# What a sampler ran with and what it found, as plain values that a file can hold.
Settings = dict[str, Any]
INDEPENDENCE = "independence Metropolis"


@dataclass(frozen=True)
class Chains:
    """``stats`` has the sampler's statistics, each by chain and draw."""

    values: ChainByDrawByColumn
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)

    @property
    def flat(self) -> DrawByColumn:
        chains, draws, columns = self.values.shape
        return self.values.reshape(chains * draws, columns)

    def thinned(self, most: int = MOST_DRAWS) -> DrawByColumn:
        stride = math.ceil(len(self.flat) / most)
        return self.values[:, ::stride].reshape(-1, self.values.shape[-1])

    def importance_sample(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        """Draws with their raw log weights, to which those of further days can be added."""
        kept = self.thinned(most)
        return kept, np.zeros(len(kept))

    @cached_property
    def mixing(self) -> np.ndarray:
        """Bulk ESS and R-hat (Vehtari and others, 2021), as (2, columns)."""
        return np.transpose([_mixing(chains) for chains in np.moveaxis(self.values, -1, 0)])


def stacked(dataset: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """The named variables of an xarray dataset, as (chains, draws, columns)."""
    arrays = [dataset[name].transpose("chain", "draw", ...).to_numpy() for name in names]
    if not arrays:
        return np.empty((dataset.sizes["chain"], dataset.sizes["draw"], 0))
    return np.concatenate([x.reshape(*x.shape[:2], -1) for x in arrays], axis=-1, dtype=float)


def _mixing(chains: np.ndarray) -> tuple[float, float]:
    az = compat.arviz()
    # One chain is judged by its halves, which ArviZ would refuse to do.
    half = chains.shape[1] // 2
    compared = chains if len(chains) > 1 else chains[0, : 2 * half].reshape(2, half)
    with np.errstate(all="ignore"):
        return float(az.ess(chains, method="bulk")), float(az.rhat(compared))
