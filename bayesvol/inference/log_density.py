"""The compiled posterior, for a sampler of the user's own."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.common.errors import InputError
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.modes import optimisation
from bayesvol.inference.proposal.coordinates import AffineMap
from bayesvol.posterior.posterior import Posterior


class LogDensity:
    """A model's log posterior and its gradient, in unconstrained space.

    Get one from `Model.log_density`. ``density(x)`` gives ``(logp, gradient)`` for one point, or
    for an array whose last axis is a point. It includes the Jacobian, and leaves out the marginal
    likelihood. Where there is no density it gives minus infinity and zeros.

    Attributes
    ----------
    names : list of str
        The variable that each coordinate is an image of.
    calls : int
        The points evaluated so far. You may reset it.
    """

    def __init__(self, posterior: Posterior) -> None:
        posterior.prior.require_known()
        self._posterior, self._density = posterior, CompiledDensity.of(posterior)
        self._context = self._density.context.ctypes.data
        self.names, self.calls, self._all_calls = posterior.coordinates, 0, 0
        self._start: np.ndarray | None = None
        # Which of start and covariance were asked for: a study charges for finding them.
        self._read: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return LogDensity, (self._posterior,)

    def __repr__(self) -> str:
        return f"<log density of {self._posterior.process.name} in {', '.join(self.names)}>"

    def _points(self, x: ArrayLike) -> np.ndarray:
        points = np.asarray(x, float)
        if points.shape[-1:] != (len(self.names),):
            raise InputError(
                f"A point has {len(self.names)} coordinates ({', '.join(self.names)}), along the "
                f"last axis. This array has the shape {points.shape}."
            )
        return points

    def __call__(self, x: ArrayLike) -> tuple[Any, np.ndarray]:
        """The log density at ``x``, and its gradient."""
        points, size = self._points(x), len(self.names)
        self.calls += points.size // size
        self._all_calls += points.size // size
        if points.ndim > 1:
            return self._density(points)
        # Asking NumPy for an address takes a microsecond, so one array holds all three.
        cells = np.empty(2 * size + 1)
        cells[:size], first = points, cells.ctypes.data
        if self._density.kernel.call(
            size, first, first + 8 * size, first + 16 * size, self._context
        ):
            return -np.inf, np.zeros(size)
        return float(cells[-1]), cells[size:-1]

    @cached_property
    def _mode(self) -> AffineMap:
        found = optimisation.search(self._posterior, self._density, np.random.default_rng(0))[0]
        return max(found, key=lambda mode: mode.log_mass).affine_map

    @property
    def start(self) -> np.ndarray:
        """The heaviest mode; inside `bayesvol.fit` or a study, the chain's own start near it."""
        self._read.add("start")
        if self._start is None:
            self._start = self._mode.centre.copy()
        return self._start

    @start.setter
    def start(self, point: np.ndarray) -> None:
        self._start = point

    @property
    def covariance(self) -> np.ndarray:
        """That of the normal approximation at the heaviest mode, for a proposal or a metric."""
        self._read.add("covariance")
        return self._mode.factor @ self._mode.factor.T

    def to_natural(self, x: ArrayLike) -> dict[str, Any]:
        """Map points to the parameters and any hyperparameters.

        Parameters
        ----------
        x : array
            A point, or an array of them such as (chains, draws, coordinates).

        Returns
        -------
        dict
            Values by name, with the leading axes of ``x``.
        """
        found = self._posterior.by_name(self._posterior.densities.constrain(self._points(x)))
        return {name: values[()] for name, values in found.items()}

    def from_natural(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """Map values to points: the inverse of `to_natural`.

        Parameters
        ----------
        values : dict or Series
            By name. Parameters that a function of priors works out are not read.

        Returns
        -------
        numpy.ndarray
        """
        densities, given = self._posterior.densities, dict(values)
        if missing := [v.rv.name for v in densities.moving if v.rv.name not in given]:
            raise InputError(f"from_natural needs a value for {', '.join(missing)} too.")
        arrays = {v: np.asarray(given[v.rv.name], float) for v in densities.moving}
        batches = [x.shape[: x.ndim - densities.place(v).ndim] for v, x in arrays.items()]
        rows = np.zeros((*np.broadcast_shapes(*batches), len(self._posterior.columns)))
        for variable, array in arrays.items():
            rows[..., densities.place(variable)] = array
        points = densities.unconstrain(rows)
        if not np.allclose(densities.constrain(points), densities.complete(rows), 1e-6, 1e-12):
            raise InputError(
                "These values are on an edge of the admissible region or of a prior's support, or "
                "beyond it. Print the model to see the region."
            )
        return points
