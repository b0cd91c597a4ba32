"""Maximum likelihood over the admissible region, its edges included."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesvol.inference.laplace import Density, first_point, hessian, loss_of
from bayesvol.models.densities import Evaluator
from bayesvol.models.problem import Problem

# How far an estimate stays from an edge that is not part of the region.
_MARGIN = 1e-9
_RESTARTS = 6
_SETTLED = 1e-6


@dataclass(frozen=True)
class Maximum:
    """``edges`` says which bounds and limits the estimate sits on."""

    point: np.ndarray
    loglik: float
    converged: bool
    covariance: np.ndarray
    edges: list[str]


def _spreads(density: Density, point: np.ndarray) -> np.ndarray:
    """Each parameter's standard error were the others known, as its natural unit."""
    steps = 1e-6 * np.maximum(np.abs(point), 1e-3)
    curvature = np.abs(np.diag(hessian(density, point, steps)))
    return np.clip(np.maximum(curvature, 1e-12) ** -0.5, 0, 10 * np.maximum(np.abs(point), 1))


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, densities = problem, problem.densities
        context = densities.context(problem.constants, problem.rows)
        self.density = Evaluator(densities.likelihood, context, densities.size)
        margins = np.array([0 if p.closed else _MARGIN for p in problem.parameters])
        self.lower = np.array([p.lower for p in problem.parameters]) + margins
        self.upper = np.array([p.upper for p in problem.parameters]) - margins

    def admissible(self, start: np.ndarray | None) -> np.ndarray:
        constrain = self.problem.densities.constrain
        return constrain(first_point(self.problem, lambda u: self.density(constrain(u)), start))

    def _slack_slopes(self, point: np.ndarray, units: np.ndarray) -> np.ndarray:
        gaps = self.problem.densities.slack(np.vstack([point, point + 1e-6 * np.diag(units)]))
        return (gaps[1:] - gaps[0]).T / 1e-6

    def climb(self, point: np.ndarray) -> tuple[float, bool, np.ndarray]:
        """Restart with fresh units until the likelihood stops rising."""
        best = self.density(point)[0]
        for _ in range(_RESTARTS):
            found, success = self._ascend(point)
            loglik = self.density(found)[0]
            inside = (self.problem.densities.slack(found) >= 0).all()
            if not inside or loglik <= best + _SETTLED:
                better = inside and loglik > best
                return (loglik, success, found) if better else (best, success, point)
            point, best = found, loglik
        return best, False, point

    def _ascend(self, origin: np.ndarray) -> tuple[np.ndarray, bool]:
        units, slack = _spreads(self.density, origin), self.problem.densities.slack

        def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
            loglik, gradient = self.density(origin + units * x)
            return loglik, gradient * units

        limits = {
            "type": "ineq",
            "fun": lambda x: slack(origin + units * x) - _MARGIN,
            "jac": lambda x: self._slack_slopes(origin + units * x, units),
        }
        found = optimize.minimize(
            loss_of(scaled, 1.0),
            np.zeros(len(origin)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds((self.lower - origin) / units, (self.upper - origin) / units),
            constraints=[limits] if slack.widths[1] else [],
            options={"ftol": 1e-9, "maxiter": 500},
        )
        point = origin + units * found.x
        point = np.where(point - self.lower < 1e-10 * units, self.lower, point)
        return np.minimum(point, self.upper), bool(found.success)

    def covariance(self, point: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The inverse of the observed information, and the edges that the point sits on."""
        units = _spreads(self.density, point)
        on_bound = np.minimum(point - self.lower, self.upper - point) < 1e-5 * units
        edges = [
            f"the bound of {n}" for n, on in zip(self.problem.names, on_bound, strict=True) if on
        ]
        gaps = zip(
            self.problem.densities.slack(point), self.problem.densities.limit_texts, strict=True
        )
        edges += [text for gap, text in gaps if gap < 1e-6]
        information = hessian(self.density, point, 0.01 * units) * np.outer(units, units)
        covariance = np.full_like(information, np.nan)
        # On a bound the likelihood need not curve down; the rest are then given that value.
        for kept in (np.ones_like(on_bound), ~on_bound):
            block = np.ix_(kept, kept)
            if kept.any() and np.linalg.eigvalsh(information[block])[0] > 1e-9:
                covariance[block] = np.linalg.inv(information[block])
                break
        return covariance * np.outer(units, units), edges


def maximise(problem: Problem, starts: Sequence[np.ndarray] = ()) -> Maximum:
    """The best of the climbs from the default start and from ``starts``. Priors play no part."""
    search = _Search(problem.without_priors)
    with np.errstate(all="ignore"):
        climbs = [search.climb(search.admissible(start)) for start in [None, *starts]]
        loglik, _, point = max(climbs, key=lambda climb: climb[0])
        converged = any(done and reached > loglik - 1e-3 for reached, done, _ in climbs)
        return Maximum(point, loglik, converged, *search.covariance(point))
