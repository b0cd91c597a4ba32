"""The Warp-U transform, which maps a posterior's modes onto one (Wang, Jones and Meng, 2022).

Each component ``k`` of a mixture has coordinates ``u = T_k(x)``, and the share ``r_k(u)`` of the
mixture's density at a point. The transformed density is ``sum_k p(T_k x) r_k(T_k x) |T_k'(x)|``.
Choosing ``k`` in proportion to its term turns a draw of ``x`` into an exact draw from ``p``,
however well the mixture fits (Ding and others, 2024). The better it fits, the nearer the
transformed density is to a normal one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.compiler.density import composed
from bayesvol.compiler.scalar.jit import Kernel
from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.proposal.coordinates import LOG_SIZES, AffineMap
from bayesvol.inference.proposal.mixture import FREEDOM, Mixture


class WarpU:
    """``density`` is the transformed one. With one component it is the posterior, standardised."""

    def __init__(self, posterior: CompiledDensity, mixture: Mixture) -> None:
        self.mixture, maps = mixture, mixture.maps
        if len(maps) == 1:
            self._terms = [in_coordinates(maps[0], posterior)]
            self.density = self._terms[0]
            return
        components = [_component(*pair) for pair in zip(maps, mixture.weights, strict=True)]
        whole = _combined(composed.log_sum_exp(), components)
        shared = [
            _combined(composed.weighted_sum(), [posterior, component, whole], [1, 1, -1])
            for component in components
        ]
        self._terms = [in_coordinates(*pair) for pair in zip(maps, shared, strict=True)]
        self.density = _combined(composed.log_sum_exp(), self._terms)

    def transformed(self, u: np.ndarray) -> np.ndarray:
        """An ``x`` that stands for one unconstrained point."""
        return self.mixture.maps[self.mixture.log_parts(u[None])[0].argmax()].of(u)

    def untransformed(self, x: np.ndarray, rng: np.random.Generator, cores: int) -> np.ndarray:
        """Draws from the posterior, in unconstrained space."""
        images = np.stack([affine_map.unconstrained(x) for affine_map in self.mixture.maps])
        if len(images) == 1:
            return images[0]
        terms = np.stack([term(x, cores)[0] for term in self._terms])
        chosen = (terms + rng.gumbel(size=terms.shape)).argmax(axis=0)
        return np.take_along_axis(images, chosen[None, ..., None], axis=0)[0]


def in_coordinates(affine_map: AffineMap, inner: CompiledDensity) -> CompiledDensity:
    context = _joined(
        inner.handle, affine_map.log_volume, affine_map.centre, affine_map.bends, affine_map.factor
    )
    return CompiledDensity(composed.in_coordinates(), context, inner.size, (inner,))


def _component(affine_map: AffineMap, weight: float) -> CompiledDensity:
    """One column of `Mixture.log_parts`, less the constant that all components share."""
    log_height = np.log(weight) - affine_map.log_volume
    context = _joined(log_height, affine_map.centre, affine_map.bends, affine_map.inverse)
    return CompiledDensity(composed.student_t(FREEDOM, LOG_SIZES), context, len(affine_map.centre))


def _combined(
    kernel: Kernel, terms: Sequence[CompiledDensity], coefficients: Sequence[float] = ()
) -> CompiledDensity:
    pairs = zip(terms, coefficients or [1] * len(terms), strict=True)
    context = _joined(len(terms), *(x for term, c in pairs for x in (term.handle, c)))
    return CompiledDensity(kernel, context, terms[0].size, tuple(terms))


def _joined(*parts: ArrayLike) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts], dtype=float)
