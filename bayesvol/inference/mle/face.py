"""The face of the admissible region on which an estimate lies: what can still move, and how."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.posterior.posterior import Posterior

# How far an estimate stays from an edge that is not part of the region.
MARGIN = 1e-9
_BINDING = 1e-6
_FAR = 1e3
_NUDGE, _MOST_STEPS = 1e-4, 12


def slack(posterior: Posterior, points: np.ndarray, with_invertibility: bool = True) -> np.ndarray:
    """How far each row is inside each limit, and last inside the condition of invertibility."""
    gaps = posterior.densities.slack(points)
    if with_invertibility and posterior.process.recursion.growth is not None:
        gaps = np.column_stack([gaps, -posterior.likelihood.lyapunov_exponent(points)])
    return np.minimum(np.fmax(gaps, -_FAR), _FAR)


def binding(posterior: Posterior, point: np.ndarray) -> list[int]:
    """The columns of `slack` that have run out."""
    return np.flatnonzero(slack(posterior, point[None])[0] < _BINDING).tolist()


class Face:
    """The points near an estimate that keep its ``held`` parameters and stay on its ``limits``.

    Each limit makes one parameter follow from the rest. Those that remain are ``free``.
    ``units`` are the parameters' natural scales.
    """

    def __init__(
        self,
        posterior: Posterior,
        point: np.ndarray,
        units: np.ndarray,
        held: np.ndarray,
        limits: Sequence[int],
    ) -> None:
        self.posterior, self.point, self.units = posterior, point, units
        self.limits, moving = np.array(limits, int), np.flatnonzero(~held)
        self.following = moving[:0]
        if len(limits) and len(moving):
            slopes = self._slopes(point[None], moving)[0]
            # A limit may repeat another, or read held parameters alone.
            rows = _independent(slopes.T / np.maximum(np.linalg.norm(slopes, axis=1), 1e-12))
            self.limits, self.following = self.limits[rows], moving[_independent(slopes[rows], 0)]
        self.free = np.setdiff1d(moving, self.following)

    def _gaps(self, points: np.ndarray) -> np.ndarray:
        with_invertibility = self.limits.max() >= len(self.posterior.densities.limit_texts)
        gaps = slack(self.posterior, points.reshape(-1, len(self.point)), with_invertibility)[
            :, self.limits
        ]
        return gaps.reshape(*points.shape[:-1], -1)

    def _slopes(self, points: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Of the limits, per unit, as (points, limits, columns). No step passes a bound."""
        ends = np.array([(p.lower, p.upper) for p in self.posterior.parameters])[columns].T
        room = np.minimum(self.point[columns] - ends[0], ends[1] - self.point[columns])
        nudges = np.clip(room / self.units[columns] / 4, _NUDGE**3, _NUDGE)
        steps = np.diag(self.units)[columns] * nudges[:, None]
        change = self._gaps(points[:, None] + steps) - self._gaps(points[:, None] - steps)
        return change.swapaxes(1, 2) / (2 * nudges)

    def onto(self, points: np.ndarray) -> np.ndarray:
        """The rows, with the following parameters solved by Newton's method; NaN if that fails."""
        if not len(self.following):
            return points
        points, wanted = points.copy(), np.maximum(self._gaps(self.point), MARGIN)
        on = np.arange(len(points))
        for _ in range(_MOST_STEPS):
            excess = self._gaps(points[on]) - wanted
            off = np.abs(excess).max(axis=1) > MARGIN / 100
            if not (on := on[off]).size:
                break
            inverse = np.linalg.pinv(self._slopes(points[on], self.following))
            moves = np.einsum("nij,nj->ni", inverse, excess[off]) * self.units[self.following]
            points[np.ix_(on, self.following)] -= moves
        points[on] = np.nan
        return points

    def tangents(self, points: np.ndarray) -> np.ndarray:
        """How all parameters move with a unit of each free one, as (points, free, parameters)."""
        found = np.tile(np.eye(len(self.point))[self.free], (len(points), 1, 1))
        if len(self.following) and len(self.free):
            inverse = np.linalg.pinv(self._slopes(points, self.following))
            found[..., self.following] = -(inverse @ self._slopes(points, self.free)).swapaxes(1, 2)
        return found * self.units

    def information(self, likelihood: CompiledDensity, step: float) -> np.ndarray:
        """Minus the Hessian along the face, per unit of the free parameters; one-sided at a bound.

        The steps follow the face, so the curvature of a limit counts.
        """
        steps = step * self.tangents(self.point[None])[0]
        points = self.onto(self.point + np.vstack([0 * self.point, steps, -steps]))
        logliks, gradients = likelihood(points)
        inside = np.isfinite(logliks)
        points[~inside], gradients[~inside] = points[0], gradients[0]
        slopes = np.einsum("nfp,np->nf", self.tangents(points), gradients)
        ahead, behind = np.split(slopes[1:], 2)
        sides = np.maximum(inside[1:].reshape(2, -1).sum(axis=0), 1)
        matrix = (behind - ahead) / (step * sides[:, None])
        return (matrix + matrix.T) / 2


def _independent(matrix: np.ndarray, least: float = 1e-7) -> np.ndarray:
    """Columns that span the matrix, by QR with pivoting."""
    if not matrix.size:
        return np.zeros(0, int)
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    return order[: np.count_nonzero(np.abs(np.diag(triangle)) > least)]


@np.errstate(all="ignore")
def face_of(posterior: Posterior, point: np.ndarray, covariance: np.ndarray) -> Face | None:
    """That along which an estimate's ``covariance`` was taken.

    There is none if it crosses a binding limit, as in a fit saved by an older release.
    """
    posterior, sd = posterior.without_priors, np.sqrt(np.diag(covariance))
    held, units = ~(sd > 0), np.where(sd > 0, sd, 1.0)
    face = Face(posterior, point, units, held, binding(posterior, point))
    correlation = np.nan_to_num(covariance) / np.outer(units, units)
    rank = np.count_nonzero(np.linalg.eigvalsh(correlation) > 1e-12)
    return face if rank <= len(face.free) else None
