"""A distribution's CDF, quantile and tail mean, by quadrature of its density alone."""

from collections.abc import Callable

import numpy as np

LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Panels are even in u, where x = centre + 0.1 sinh(u): fine at the peak, and reaching 4e5.
_EDGES = np.linspace(-16, 16, 129)
_WIDTH = _EDGES[1] - _EDGES[0]
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_ROWS_AT_ONCE = 2000
_NEWTON_STEPS = 3
_MOST_MISSING_MASS = 0.01


class Table:
    """``logpdf`` takes rows of ``arguments``, and points as (rows, points).

    A distribution of positive values is tabulated in its logarithm.
    """

    def __init__(self, logpdf: LogDensity, arguments: np.ndarray, centred: bool) -> None:
        self.logpdf, self.arguments = logpdf, arguments
        self.centre = np.zeros(len(arguments))
        self.positive = not (logpdf(arguments, np.full((len(arguments), 1), -1e-9)) > -np.inf).any()
        blocks = np.array_split(np.arange(len(arguments)), len(arguments) // _ROWS_AT_ONCE + 1)
        panels = np.concatenate([self._panels(rows, centred) for rows in blocks], axis=1)
        # The mass, the first moment and the second, below each edge.
        self.below = np.pad(panels.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
        self.mass = self.below[0, :, -1].copy()
        # Where the grid or the density has failed, there is no answer.
        self._whole = np.where(abs(self.mass - 1) < _MOST_MISSING_MASS, self.mass, np.nan)
        self.below /= self._whole[:, None]

    def _at(self, rows: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points x, and the density in the coordinate that is linear or logarithmic in x."""
        y = self.centre[rows, None] + 0.1 * np.sinh(u)
        y = np.clip(y, -150, 150) if self.positive else y
        x = np.exp(y) if self.positive else y
        with np.errstate(over="ignore"):
            density = np.exp(self.logpdf(self.arguments[rows], x) + self.positive * y)
        return x, np.nan_to_num(density, posinf=0)

    def _moments(self, rows: np.ndarray, start: np.ndarray, width: np.ndarray) -> np.ndarray:
        """As (moments, rows, panels)."""
        u = start[..., None] + width[..., None] * (_ROOTS + 1) / 2
        x, density = (
            a.reshape(len(rows), -1, len(_ROOTS)) for a in self._at(rows, u.reshape(len(u), -1))
        )
        parts = density * (0.05 * np.cosh(u) * width[..., None] * _WEIGHTS)
        return np.stack([np.einsum("rpn->rp", a) for a in (parts, parts * x, parts * x * x)])

    def _panels(self, rows: np.ndarray, centred: bool) -> np.ndarray:
        for _ in range(0 if centred else 3):
            peak = self._at(rows, _EDGES[None])[1].argmax(axis=1)
            self.centre[rows] += 0.1 * np.sinh(_EDGES[peak])
        return self._moments(rows, _EDGES[None, :-1], np.full((1, 1), _WIDTH))

    def _up_to(self, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
        panel = np.clip(np.searchsorted(_EDGES, u) - 1, 0, len(_EDGES) - 2)
        start = _EDGES[panel, None]
        rest = self._moments(rows, start, np.clip(u[:, None] - start, 0, _WIDTH))[..., 0]
        return self.below[:, rows, panel] + rest / self._whole[rows]

    def moments_below(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """``E[X^k 1{X < x}]`` for k = 0, 1 and 2."""
        y = np.log(np.maximum(x, 1e-300)) if self.positive else x
        return self._up_to(rows, np.arcsinh(10 * (y - self.centre[rows])))

    def quantile(self, rows: np.ndarray, level: np.ndarray) -> np.ndarray:
        cdf, panel = self.below[0], np.zeros(len(rows), int)
        for stride in 2 ** np.arange(6, -1, -1):
            panel += stride * (cdf[rows, panel + stride] < level)
        low, high, start = cdf[rows, panel], cdf[rows, panel + 1], _EDGES[panel]
        u = start + _WIDTH * np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
        for _ in range(_NEWTON_STEPS):
            slope = self._at(rows, u[:, None])[1][:, 0] * 0.1 * np.cosh(u)
            step = (self._up_to(rows, u)[0] - level) / np.maximum(slope, 1e-300)
            u = np.clip(u - step, start, start + _WIDTH)
        return self._at(rows, u[:, None])[0][:, 0]
