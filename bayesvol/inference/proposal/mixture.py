"""A mixture of Student-t pieces, each in coordinates of its own, that approximates a posterior."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayesvol.inference.pareto import log_sum
from bayesvol.inference.proposal.coordinates import AffineMap

# The tails by which a piece claims a point, and the heavier ones with which it proposes.
FREEDOM, PROPOSAL_FREEDOM = 12.0, 4.0


@dataclass(frozen=True)
class Mixture:
    """A density on unconstrained space."""

    maps: tuple[AffineMap, ...]
    weights: np.ndarray

    @classmethod
    def of(cls, maps: list[AffineMap], masses: np.ndarray | list[float]) -> "Mixture":
        """Heaviest first."""
        order = np.argsort(-np.asarray(masses), kind="stable")
        return cls(tuple(maps[i] for i in order), np.asarray(masses)[order] / np.sum(masses))

    def log_parts(self, u: np.ndarray, freedom: float = FREEDOM) -> np.ndarray:
        """The log of each piece's weighted density, as (points, pieces)."""
        size = u.shape[-1]
        mode = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        mode -= size / 2 * math.log(freedom * math.pi)
        columns = []
        for affine_map in self.maps:
            x, log_jacobian = affine_map.located(u)
            squares = np.einsum("ij,ij->i", x, x)
            columns.append(log_jacobian - (freedom + size) / 2 * np.log1p(squares / freedom))
        return np.column_stack(columns) + np.log(self.weights) + mode

    def shares(self, u: np.ndarray) -> np.ndarray:
        """How much of each point each piece claims, as (points, pieces)."""
        if len(self.maps) == 1:
            return np.ones((len(u), 1))
        parts = self.log_parts(u)
        return np.exp(parts - log_sum(parts)[:, None])

    def log_proposal(self, u: np.ndarray) -> np.ndarray:
        """The log density of `draw`."""
        return log_sum(self.log_parts(u, PROPOSAL_FREEDOM))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        x = rng.standard_normal((count, len(self.maps[0].centre)))
        x *= np.sqrt(PROPOSAL_FREEDOM / rng.chisquare(PROPOSAL_FREEDOM, (count, 1)))
        groups = np.split(x, np.cumsum(rng.multinomial(count, self.weights))[:-1])
        points = [
            affine_map.unconstrained(each)
            for affine_map, each in zip(self.maps, groups, strict=True)
        ]
        return np.clip(np.vstack(points), -1e12, 1e12)

    def spanning(self, count: int) -> "Mixture":
        """The heaviest piece, then each time the one that those before it cover least."""
        centres = np.array([f.unconstrained(np.zeros_like(f.centre)) for f in self.maps])
        parts, kept = self.log_parts(centres), [0]
        while len(kept) < count:
            excess = np.diag(parts) - log_sum(parts[:, kept])
            excess[kept] = -np.inf
            kept.append(int(excess.argmax()))
        return Mixture.of([self.maps[k] for k in kept], self.weights[kept])

    def without_funnels(self) -> "Mixture":
        return Mixture(
            tuple(replace(affine_map, funnels=()) for affine_map in self.maps), self.weights
        )

    def evened(self) -> "Mixture":
        """With more weight on the light pieces, so that their mass is measured well too."""
        return Mixture(self.maps, np.sqrt(self.weights) / np.sqrt(self.weights).sum())
