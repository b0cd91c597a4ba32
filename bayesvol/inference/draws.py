"""What a sampler is asked for, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.core.target import Target
from bayesvol.inference.survey import Survey


@dataclass(frozen=True)
class Request:
    """``start`` is a row of free parameters on their natural scale.

    ``own_length`` says that the user left the run's length to the sampler, and ``own_method``
    that NUTS may give way to another. ``earlier`` are draws of the same model on nearly the same
    days.
    """

    draws: int
    tune: int
    chains: int
    cores: int
    seed: int
    target_accept: float | None = None
    start: np.ndarray | None = None
    own_length: bool = False
    own_method: bool = False
    earlier: "Draws | None" = None
    survey: Survey | None = None

    @property
    def near(self) -> np.ndarray | None:
        """Where the search for a mode sets out."""
        if self.start is not None or self.earlier is None:
            return self.start
        return np.median(self.earlier.flat, axis=0)

    def surveyed(self, posterior: Target) -> Survey:
        return self.survey or Survey(posterior, self.seed, self.cores, self.near)


@dataclass(frozen=True)
class Draws:
    """``values`` is (chains, draws, parameters). Maximum likelihood has one, and a covariance."""

    values: np.ndarray
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    covariance: np.ndarray | None = None

    @property
    def flat(self) -> np.ndarray:
        return self.values.reshape(-1, self.values.shape[-1])

    @cached_property
    def mixing(self) -> np.ndarray:
        """Bulk ESS and R-hat, as (2, parameters)."""
        return np.transpose([_mixing(chains) for chains in np.moveaxis(self.values, -1, 0)])


def stacked(dataset: Any, names: Sequence[str]) -> np.ndarray:
    """The named variables of an xarray dataset, as (chains, draws, columns)."""
    arrays = [dataset[name].transpose("chain", "draw", ...).to_numpy() for name in names]
    return np.concatenate([x.reshape(*x.shape[:2], -1) for x in arrays], axis=-1, dtype=float)


def _mixing(chains: np.ndarray) -> tuple[float, float]:
    az = compat.arviz()
    # One chain is judged by its halves, which ArviZ would refuse to do.
    half = chains.shape[1] // 2
    compared = chains if len(chains) > 1 else chains[0, : 2 * half].reshape(2, half)
    with np.errstate(all="ignore"):
        return float(az.ess(chains, method="bulk")), float(az.rhat(compared))
