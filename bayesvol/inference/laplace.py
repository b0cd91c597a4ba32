"""The posterior's mode and curvature, which give chains their starts and NUTS its scale."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesvol.errors import InputError
from bayesvol.inference.draws import Request
from bayesvol.models.densities import Evaluator
from bayesvol.models.problem import Problem

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
# A flat direction in unconstrained space is given a standard deviation of about 2.
_LEAST_CURVATURE = 0.25
_OVERDISPERSION = 2.0
WORST = 1e100


def hessian(density: Density, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Minus the second derivatives, by central differences of the gradient."""
    columns = []
    for step in np.diag(steps):
        (ahead, forward), (behind, backward) = density(point + step), density(point - step)
        if not np.isfinite(ahead + behind):
            here = density(point)[1]
            forward = forward if np.isfinite(ahead) else 2 * here - backward
            backward = backward if np.isfinite(behind) else 2 * here - forward
        columns.append((backward - forward) / (2 * step.sum()))
    matrix = np.array(columns)
    return (matrix + matrix.T) / 2


def loss_of(density: Density, scale: float) -> Density:
    """What SciPy minimises. A rejected point is finite, so that line searches step back."""

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = density(point)
        return min(-logp / scale, WORST), -gradient / scale

    return loss


def posterior_density(problem: Problem) -> Evaluator:
    densities = problem.densities
    context = densities.context(problem.constants, problem.rows)
    return Evaluator(densities.posterior, context, densities.size)


def first_point(problem: Problem, density: Density, start: np.ndarray | None = None) -> np.ndarray:
    """An unconstrained point of finite density, at or near the starting values."""
    guess = problem.guess if start is None else start
    for shrink in (1, 0.5, 0.01):
        point = problem.densities.unconstrain(guess * shrink)
        if np.isfinite(density(point)[0]):
            return point
    rng = np.random.default_rng(0)
    for spread in np.geomspace(0.05, 3, 2000):
        trial = np.nan_to_num(point) + spread * rng.standard_normal(len(point))
        if np.isfinite(density(trial)[0]):
            return trial
    raise InputError(
        f"No parameter values were found at which {problem.structure.name} has a finite density "
        "and gradient. Check the priors, the fixed values and the regressors, or give start=."
    )


@dataclass(frozen=True)
class Laplace:
    """``centre + factor @ x`` is roughly the posterior for a standard normal ``x``."""

    centre: np.ndarray
    factor: np.ndarray
    density: Density

    @classmethod
    def of(cls, problem: Problem, start: np.ndarray | None = None) -> "Laplace":
        density = posterior_density(problem)
        loss = loss_of(density, len(problem.rows))
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                loss, first_point(problem, density, start), jac=True, method="BFGS", tol=1e-7
            )
        curvature, axes = np.linalg.eigh(hessian(density, found.x, np.full(len(found.x), 1e-4)))
        spreads = np.maximum(np.abs(curvature), _LEAST_CURVATURE) ** -0.5
        return cls(found.x, (axes * spreads) @ axes.T, density)

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        """A start in whitened space, wider than the posterior so that R-hat means something."""
        top, size = self.density(self.centre)[0], len(self.centre)
        for spread in _OVERDISPERSION * 0.8 ** np.arange(60):
            x = spread * rng.standard_normal(size)
            if self.density(self.centre + self.factor @ x)[0] > top - 10 * size - 10:
                return x
        return np.zeros(size)


def starting_points(problem: Problem, request: Request, rngs: list) -> list[np.ndarray]:
    """A start on the natural scale for each chain: the user's, or scattered about the mode."""
    if request.start is not None:
        return [request.start] * len(rngs)
    shape = Laplace.of(problem, request.near)
    return [
        problem.densities.constrain(shape.centre + shape.factor @ shape.scatter(r)) for r in rngs
    ]
