"""A slow likelihood at thousands of points, from its exact values at a few hundred.

A log-likelihood of a few parameters is so smooth that a Gaussian process interpolates it far closer
than a sample could show. The priors stay exact. So does every point at which the process is in
doubt, and each batch is checked at points that the process has not seen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from threadpoolctl import ThreadpoolController

from bayesvol.inference.modes.optimisation import Mode
from bayesvol.inference.proposal import box_cox
from bayesvol.inference.proposal.coordinates import AffineMap

# The error allowed in the log density: its mean over the posterior, and its SD at any one point.
TOLERANCE, _MOST_SD = 0.003, 0.3
_NO_WEIGHT = -3.0
_CHECKS, _CHECK_MARGIN, _MOST_CAUTION = 8, 4.0, 16.0
# In the standard deviations of the mode's normal approximation.
_LONGEST, _SHORTER, _REACH = 9.0, 0.7, 14.0
# A density that needs a shorter length scale has a kink or a jump, which the checks could miss.
_SHORTEST = 2.0
_DEEPEST, _NUGGET, _ROUNDING = 40.0, 1e-12, 1e-6
_FIRST_KNOTS, _MOST_KNOTS, _CANDIDATES = 64, 1000, 1000
_MOST_PARAMETERS = 10
# With all its knots, the process serves badly if more of a batch than this needs exact values.
_MOST_EXACT_SHARE = 0.8
Heights = Callable[[np.ndarray], np.ndarray]


def _kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    exponent = x @ y.T
    exponent -= 0.5 * (x * x).sum(axis=1)[:, None]
    exponent -= 0.5 * (y * y).sum(axis=1)
    return np.exp(exponent, out=exponent)


def _most_telling(x: np.ndarray, known: np.ndarray, weights: np.ndarray, count: int) -> list[int]:
    """By a pivoted Cholesky factorisation: each time the one of most weighted variance left."""
    left = _kernel(x, x) - known.T @ known
    variances, rows, chosen = np.diag(left).copy(), np.zeros((count, len(x))), list[int]()
    for i in range(min(count, len(x))):
        scores = variances * weights
        scores[chosen] = -np.inf
        chosen.append(best := int(scores.argmax()))
        if variances[best] > 10 * _NUGGET:
            rows[i] = (left[best] - rows[:i, best] @ rows[:i]) / np.sqrt(variances[best] + _NUGGET)
            variances = np.maximum(variances - rows[i] ** 2, 0)
    return chosen


class _AboutMode(NamedTuple):
    """The mode's normal approximation, with the log-likelihood at its ``top``."""

    affine_map: AffineMap
    top: float

    def of(self, points: np.ndarray) -> np.ndarray:
        return self.affine_map.of(points)

    def trend(self, x: np.ndarray) -> np.ndarray:
        return self.top - (x * x).sum(axis=1) / 2


class Interpolation:
    """``errors`` are those found by the checks that passed.

    After one that fails, the batch is done again with more doubt; after three, all are exact.
    If the mode's coordinates serve badly, it starts once more in those of `box_cox`.
    """

    def __init__(
        self, exact: Heights, prior: Heights, mode: Mode, rng: np.random.Generator
    ) -> None:
        self._heights, self._prior, self._mode, self._rng = exact, prior, mode, rng
        self._threads, self.errors, self._exact_count = ThreadpoolController(), list[float](), 0
        self._start(_AboutMode(mode.affine_map, mode.logp - prior(mode.affine_map.centre[None])[0]))
        self._may_restart = len(mode.affine_map.centre) <= _MOST_PARAMETERS

    def _start(self, coordinates: _AboutMode | box_cox.BoxCox) -> None:
        self._coordinates, size = coordinates, len(self._mode.affine_map.centre)
        self._knots, self._values, self._factor = np.empty((0, size)), np.empty(0), np.empty((0, 0))
        self._caution, self._length = 1.0 if size <= _MOST_PARAMETERS else np.inf, _LONGEST

    def _exact(self, points: np.ndarray) -> np.ndarray:
        self._exact_count += len(points)
        return self._heights(points)

    def __call__(self, points: np.ndarray, log_proposal: np.ndarray) -> np.ndarray:
        """The log density at points that were drawn from a proposal."""
        before, was_full = self._exact_count, len(self._knots) >= _MOST_KNOTS
        logp = self._batch(points, log_proposal)
        wasteful = was_full and self._exact_count - before > _MOST_EXACT_SHARE * len(points)
        if self._may_restart and (wasteful or self._caution > _MOST_CAUTION):
            with np.errstate(invalid="ignore"), self._threads.limit(limits=1, user_api="blas"):
                found = box_cox.fitted(points, logp - self._prior(points), logp, log_proposal)
            if found:
                self._start(found)
                self._may_restart = False
        return logp

    def _batch(self, points: np.ndarray, log_proposal: np.ndarray) -> np.ndarray:
        if self._caution > _MOST_CAUTION:
            return self._exact(points)
        x, prior = self._coordinates.of(points), self._prior(points)
        near = ((x * x).sum(axis=1) < _REACH**2) & np.isfinite(prior)
        logp, trend = np.full(len(points), -np.inf), prior[near] + self._coordinates.trend(x[near])
        # Idle BLAS threads would spin against the exact values', and change the last bits.
        with np.errstate(under="ignore"), self._threads.limit(limits=1, user_api="blas"):
            logp[near] = self._within(points[near], x[near], trend, log_proposal[near])
        far = ~near & np.isfinite(prior)
        logp[far] = self._exact(points[far])
        return logp

    def _within(
        self, points: np.ndarray, x: np.ndarray, trend: np.ndarray, log_proposal: np.ndarray
    ) -> np.ndarray:
        if not len(points):
            return np.empty(0)
        exact, known = np.full(len(x), np.nan), np.empty((0, len(x)))
        while True:
            known = self._extended(known, x)
            guess, sd = self._predicted(known)
            unseen = np.isnan(exact)
            logp, sd = np.where(unseen, trend + guess, exact), sd * unseen
            # A wild guess must neither take all the weight nor lose its own.
            likely = np.clip(trend, logp - sd, logp + sd)
            weights = special.softmax(np.fmax(likely - log_proposal, -1e300))
            if weights @ sd < TOLERANCE / 2 or len(known) >= _MOST_KNOTS:
                break
            needs = np.maximum(weights, 0.02 / len(x))
            some = np.argsort(-needs * sd**2)[: min(_CANDIDATES, unseen.sum())]
            count = max(_FIRST_KNOTS, len(known) // 2)
            new = some[_most_telling(x[some] / self._length, known[:, some], needs[some], count)]
            exact[new] = self._exact(points[new])
            length, new = self._length, new[exact[new] > self._mode.logp - _DEEPEST]
            self._learn(x[new], exact[new] - trend[new])
            if self._length < _SHORTEST:
                self._caution = np.inf
                return self._exact(points)
            known = known if self._length == length else known[:0]
        by_error = np.argsort(weights * sd)
        # A point may be in more doubt if it would have next to no weight even at its likeliest.
        at_best = np.log(len(x) * weights + 1e-300) + 5 * sd
        uncertain = (sd > _MOST_SD) & ((at_best > _NO_WEIGHT) | (sd > 10 * _MOST_SD))
        uncertain[by_error[(weights * sd)[by_error].cumsum() > TOLERANCE]] = True
        logp[uncertain] = self._exact(points[uncertain])
        weights = special.softmax(np.fmax(logp - log_proposal, -1e300)) * (unseen & ~uncertain)
        if not weights.any():
            return logp
        checked = self._rng.choice(len(x), _CHECKS, p=weights / weights.sum())
        errors = weights.sum() * abs(self._exact(points[checked]) - logp[checked])
        if errors.mean() > _CHECK_MARGIN * TOLERANCE:
            self._caution *= _CHECK_MARGIN
            if self._caution > _MOST_CAUTION:
                return self._exact(points)
            return self._within(points, x, trend, log_proposal)
        self.errors += errors.tolist()
        return logp

    def _extended(self, known: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The points' covariances with the knots, whitened, with rows for the newer knots."""
        if (old := len(known)) == len(self._knots):
            return known
        new = _kernel(x / self._length, self._knots[old:] / self._length).T
        new = new - self._factor[old:, :old] @ known if old else new
        solved = linalg.solve_triangular(
            self._factor[old:, old:], new, lower=True, overwrite_b=True, check_finite=False
        )
        return np.vstack([known, solved]) if old else solved

    def _predicted(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The process's mean and standard deviation."""
        if not len(known):
            return np.zeros(known.shape[1]), np.ones(known.shape[1])
        white = linalg.solve_triangular(self._factor, self._values, lower=True)
        left = np.maximum(1 - np.einsum("ij,ij->j", known, known), _NUGGET)
        return white @ known, self._caution * np.sqrt(left * np.mean(white**2))

    def _learn(self, x: np.ndarray, values: np.ndarray) -> None:
        """Add knots, and shorten the length scale while that is likelier or they are not met."""
        self._knots, self._values = np.vstack([self._knots, x]), np.append(self._values, values)
        if not len(self._knots):
            return
        fit, noise, self._factor = self._fitted(self._length)
        # What the trend leaves may be mere rounding, which has no length scale.
        while self._length > _SHORTEST and abs(self._values).max() > _ROUNDING:
            shorter = self._fitted(_SHORTER * self._length)
            if shorter[0] < fit and noise < TOLERANCE:
                return
            (fit, noise, self._factor), self._length = shorter, _SHORTER * self._length

    def _fitted(self, length: float) -> tuple[float, float, np.ndarray]:
        """At the best amplitude: the knots' log-likelihood, what passes for rounding, a factor."""
        x, count = self._knots / length, len(self._knots)
        factor = np.linalg.cholesky(_kernel(x, x) + _NUGGET * np.eye(count))
        size = np.mean(linalg.solve_triangular(factor, self._values, lower=True) ** 2) + 1e-300
        fit = -count / 2 * np.log(size) - np.log(np.diag(factor)).sum()
        return fit, np.sqrt(size * _NUGGET), factor
