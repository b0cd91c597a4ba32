"""The edges on which an estimate lies, and its covariance given them.

A likelihood that rises towards an edge often flattens as it does, so that a climb stops short of it
at an arbitrary place. Such a parameter is taken to its edge, and held.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesvol.compiler.invertibility import CONDITION
from bayesvol.inference.mle.ascent import Ascent, Climb
from bayesvol.inference.mle.face import MARGIN, Face, binding
from bayesvol.inference.modes.report import is_barely_invertible

# Log-likelihoods that differ by less than this are equal.
_TIE = 1e-4
# An end is tried if it is within so many standard errors, and costs no more than this at first.
_NEAR, _MOST_LOSS = 0.05, 5.0
# A parameter that has run towards infinity is tried this many times further out.
_FURTHER = 4.0
# Eigenvalues of the information, in units: below these it needs shorter steps, or is singular.
_WEAK, _FLAT = 1e-4, 1e-9
_STEP, _SHORT_STEPS = 1e-2, (1e-4, 1e-6)


def bound_of(name: str) -> str:
    return f"the bound of {name}"


class LocalMaximum:
    """A point at which a climb ended, with the parameters that are ``pinned`` or ``idle``.

    The pinned ones were taken to an end, which may be infinite. The idle ones do not move the
    likelihood, as APARCH's ``leverage`` does not when ``alpha`` is 0.
    """

    def __init__(self, ascent: Ascent, climb: Climb, pinned: np.ndarray, idle: np.ndarray) -> None:
        self.ascent, self.posterior = ascent, ascent.posterior
        self.loglik, self.converged, self.point = climb
        self.pinned, self.idle, self.units = pinned, idle, ascent.units(self.point)
        room = np.minimum(self.point - ascent.lower, ascent.upper - self.point)
        self.on_bound = (pinned | (room < 1e-5 * self.units)) & ~idle
        self.limits = binding(self.posterior, self.point)

    @cached_property
    def face(self) -> Face:
        return Face(self.posterior, self.point, self.units, self.on_bound | self.idle, self.limits)

    @cached_property
    def information(self) -> np.ndarray:
        """Long steps smooth a kink, and short ones suit a narrow ridge or a sharp maximum."""
        found = self.face.information(self.ascent.likelihood, _STEP)
        if _least(found) > _WEAK or self.posterior.densities.has_slow_likelihood:
            return found
        for step in _SHORT_STEPS:
            if _least(finer := self.face.information(self.ascent.likelihood, step)) > _FLAT:
                return finer
        return found

    @cached_property
    def _tangents(self) -> np.ndarray:
        return self.face.tangents(self.point[None])[0]

    @cached_property
    def covariance(self) -> np.ndarray:
        """NaN for what is held, which includes what the likelihood has no maximum in."""
        kept = np.arange(len(self.information))
        while _least(block := self.information[np.ix_(kept, kept)]) <= _FLAT:
            kept = np.delete(kept, np.abs(np.linalg.eigh(block)[1][:, 0]).argmax())
        found = self._tangents[kept].T @ np.linalg.inv(block) @ self._tangents[kept]
        moves = np.diag(found) > (1e-6 * self.units) ** 2
        return np.where(np.outer(moves, moves), (found + found.T) / 2, np.nan)

    @property
    def edges(self) -> list[str]:
        """The bounds and limits that the point sits on, in words."""
        texts = self.posterior.densities.limit_texts
        # Bounds and limits together can leave a parameter one value.
        cornered = np.abs(self._tangents).max(axis=0, initial=0) < 1e-6 * self.units
        names = np.array(self.posterior.names)[cornered & ~self.idle]
        found = [*map(bound_of, names), *(texts[i] for i in self.limits if i < len(texts))]
        if is_barely_invertible(self.posterior, self.point)[0]:
            found.append(CONDITION)
        return list(dict.fromkeys(found))

    @property
    def is_maximum(self) -> bool:
        """By the slopes alone. SLSQP can fail at a maximum, where an idle parameter misleads it."""
        if self.limits or _least(self.information) <= _FLAT:
            return False
        ascent, gradient = self.ascent, self.ascent.likelihood.at(self.point)[1]
        inwards = np.where(self.point - ascent.lower < ascent.upper - self.point, 1, -1)
        pulls = (inwards * gradient * self.units)[self.on_bound & ~self.pinned]
        gain = gradient @ np.nan_to_num(self.covariance) @ gradient / 2
        return bool(gain < _TIE and (pulls < np.sqrt(_TIE)).all())

    def likely_ends(self) -> Iterator[tuple[int, float]]:
        """The parameters that the likelihood hardly keeps from an end, each with that end."""
        sizes, axes = np.linalg.eigh(self.information)
        sd = np.sqrt((self._tangents.T @ axes) ** 2 @ (1 / np.maximum(sizes, _FLAT)))
        ascent, point, guess = self.ascent, self.point, self.posterior.likelihood.guess
        rose = point > guess
        ends = np.where(rose, ascent.upper, ascent.lower)
        far = (np.abs(point) > 2 * np.maximum(np.abs(guess), 1)) & (rose == (point > 0))
        # Far out the likelihood goes by the reciprocal, whose distance from 0 this is.
        distance = np.minimum(np.abs(ends - point), np.where(far, np.abs(point), np.inf)) / sd
        for i in np.argsort(distance)[: np.count_nonzero(distance < _NEAR)]:
            yield i, ends[i] if np.isfinite(ends[i]) else _FURTHER * point[i]

    def at_end(self, i: int, end: float) -> "LocalMaximum | None":
        """The maximum with a parameter at an end, if it is as high as this one."""
        ascent, which = self.ascent, np.arange(len(self.point)) == i
        at_guess = ascent.height(np.where(which, self.posterior.likelihood.guess, self.point))
        if ascent.lower[i] < end < ascent.upper[i] and at_guess > self.loglik - 10 * _TIE:
            # A coefficient of no effect is large only in its own units, and has not run off.
            return None
        pinned = self.pinned | which
        trial = ascent.moved(self.point, pinned, np.where(which, end, self.point))
        if ascent.height(trial) < self.loglik - _MOST_LOSS:
            return None
        found = ascent.climb(trial, pinned | self.idle)
        at_edge = is_barely_invertible(self.posterior, np.array([self.point, found.point]))
        if found.loglik < self.loglik - _TIE or at_edge[1] > at_edge[0]:
            return None
        tied = self.converged and found.loglik < self.loglik + _TIE
        return LocalMaximum(
            ascent, found._replace(converged=found.converged or tied), pinned, self.idle
        )

    def without_idle(self) -> "LocalMaximum":
        """With each idle parameter at its starting value, so that it shows no accident."""
        ascent, guess = self.ascent, self.posterior.likelihood.guess
        other = np.minimum(guess + self.units, (guess + ascent.upper) / 2)
        point, idle = self.point, self.idle.copy()
        # Only one along which the likelihood hardly curves can be idle.
        for i in np.flatnonzero(~idle & (self.units > np.maximum(np.abs(point), 1))):
            which = np.arange(len(point)) == i
            trials = (np.where(which, values, point) for values in (guess, other))
            if all(abs(ascent.height(x) - self.loglik) < 1e-6 for x in trials):
                point, idle[i] = np.where(which, guess, point), True
        if (idle == self.idle).all():
            return self
        climb = Climb(ascent.height(point), self.converged, point)
        return LocalMaximum(ascent, climb, self.pinned & ~idle, idle)

    def sharpened(self) -> "LocalMaximum":
        """Newton's steps along the face: SLSQP goes by height, which fixes half the digits."""
        ascent, point, covariance = self.ascent, self.point, np.nan_to_num(self.covariance)
        loglik, gradient = ascent.likelihood.at(point)
        for _ in range(2):
            trial = self.face.onto((point + covariance @ gradient)[None])[0]
            if not (((trial > ascent.lower) & (trial < ascent.upper)) | (trial == point)).all():
                break
            if not ascent.height(trial) > loglik - MARGIN:
                break
            point, (loglik, gradient) = trial, ascent.likelihood.at(trial)
        if point is self.point:
            return self
        return LocalMaximum(ascent, Climb(loglik, self.converged, point), self.pinned, self.idle)


def _least(information: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(information).min(initial=np.inf))


def settled(ascent: Ascent, climb: Climb) -> LocalMaximum:
    """The maximum of a ``climb``, with every parameter that belongs at an end taken there."""
    none = np.zeros(len(climb.point), bool)
    maximum, tried = LocalMaximum(ascent, climb, none, none), set[int]()
    while True:
        if maximum.on_bound.any() or maximum.limits or _least(maximum.information) < _WEAK:
            maximum = maximum.without_idle()
        for i, end in maximum.likely_ends():
            if i not in tried:
                tried.add(i)
                if found := maximum.at_end(i, end):
                    maximum = found
                    break
        else:
            return maximum.sharpened()
