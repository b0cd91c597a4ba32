"""The climb from a point to the likelihood's nearest maximum, which may lie on an edge."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesvol.distributions.priors.parameter import span_of
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.mle.face import MARGIN, slack
from bayesvol.posterior.posterior import Posterior

_RESTARTS = 6
_SETTLED = 1e-6
# What SciPy is told of a rejected point, so that its line search steps back.
_WORST = 1e100


class Climb(NamedTuple):
    """Where a climb ended."""

    loglik: float
    converged: bool
    point: np.ndarray


class Ascent:
    """SLSQP on the natural scale, between ``lower`` and ``upper`` and within the limits."""

    def __init__(self, posterior: Posterior, cores: int) -> None:
        self.posterior = posterior
        self.likelihood = CompiledDensity.of(posterior, posterior.densities.likelihood, cores)
        parameters = posterior.parameters
        margins = np.array([0 if p.closed else MARGIN for p in parameters])
        self._spans = np.transpose([span_of(p) for p in parameters])
        self.lower = np.maximum([p.lower for p in parameters] + margins, self._spans[0])
        self.upper = np.minimum([p.upper for p in parameters] - margins, self._spans[1])

    def height(self, point: np.ndarray) -> float:
        """The log-likelihood, which is minus infinity outside a limit."""
        inside = (slack(self.posterior, point[None]) >= 0).all()
        return self.likelihood.at(point)[0] if inside else -np.inf

    def units(self, point: np.ndarray) -> np.ndarray:
        """Each parameter's standard error were the others known, as its natural unit."""
        steps = 1e-6 * np.maximum(np.abs(point), 1e-3)
        curvature = np.abs(np.diag(self.likelihood.curvature(point, steps)))
        return np.minimum(np.maximum(curvature, 1e-30) ** -0.5, 10 * np.maximum(np.abs(point), 1))

    def moved(self, point: np.ndarray, which: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The point with ``which`` at ``values``, and the rest moved if a limit needs it."""
        trial, densities = np.where(which, values, point), self.posterior.densities
        if (slack(self.posterior, trial[None], with_invertibility=False) > 0).all():
            return trial
        return np.where(which, values, densities.constrain(densities.unconstrain(trial)))

    def within_spans(self, point: np.ndarray) -> np.ndarray:
        """Also off an open lower bound: a likelihood without a maximum takes omega to 1e-100."""
        nearest = np.clip(point, self.lower, self._spans[1])
        if (nearest == point).all():
            return point
        trial = self.moved(point, nearest != point, nearest)
        return trial if np.isfinite(self.height(trial)) else point

    def climb(self, point: np.ndarray, held: np.ndarray | None = None) -> Climb:
        """Restart with fresh units until the likelihood stops rising."""
        free = np.arange(len(point)) if held is None else np.flatnonzero(~held)
        best = self.likelihood.at(point)[0]
        if not free.size:
            return Climb(best, True, point)
        for _ in range(_RESTARTS):
            found, success = self._ascend(point, free)
            loglik = self.height(found)
            if loglik <= best + _SETTLED:
                return (
                    Climb(loglik, success, found) if loglik > best else Climb(best, success, point)
                )
            point, best = found, loglik
        return Climb(best, False, point)

    def _ascend(self, origin: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, bool]:
        units = self.units(origin)
        axes = np.diag(units)[free]
        low, high = (((end - origin) / units)[free] for end in (self.lower, self.upper))

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            loglik, gradient = self.likelihood.at(origin + x @ axes)
            return min(-loglik, _WORST), -axes @ gradient

        def slopes(x: np.ndarray) -> np.ndarray:
            # Beyond a bound a limit may be undefined, as a power of 1 - leverage is.
            steps = np.where(x + 1e-6 > high, -1e-6, 1e-6)
            gaps = slack(self.posterior, origin + np.vstack([x, x + np.diag(steps)]) @ axes)
            return (gaps[1:] - gaps[0]).T / steps

        limits = {
            "type": "ineq",
            "fun": lambda x: slack(self.posterior, (origin + x @ axes)[None])[0] - MARGIN,
            "jac": slopes,
        }
        found = optimize.minimize(
            loss,
            np.zeros(len(free)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            constraints=[limits] if slack(self.posterior, origin[None]).size else [],
            options={"ftol": 1e-9, "maxiter": 500},
        )
        point = origin + found.x @ axes
        point = np.where(point - self.lower < 1e-10 * units, self.lower, point)
        return np.minimum(point, self.upper), bool(found.success)
