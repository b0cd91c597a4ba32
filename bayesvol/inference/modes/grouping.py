"""Tell which components of a mixture belong to the same mode."""

from itertools import combinations

import numpy as np

from bayesvol.inference.compiled_density import CompiledDensity
from bayesvol.inference.modes.optimisation import climb

# Two modes are told apart if the log density dips this far on the line between their tops, and
# some parameter's means in them are this many of its standard deviations apart.
_LEAST_DIP, _LEAST_GAP = 1.0, 2.0


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.average(np.square(values - mean), axis=0, weights=weights)


def gaps(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Ashman's D of each parameter, between two sets of weights."""
    (mean, variance), (other_mean, other_variance) = (moments(values, w) for w in (first, second))
    return np.abs(mean - other_mean) / np.sqrt((variance + other_variance) / 2 + 1e-300)


def membership(
    density: CompiledDensity, starts: np.ndarray, values: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """As (components, modes). Each component has a start, and weights on the ``values``."""
    with np.errstate(all="ignore"):
        tops, heights, _ = climb(density, starts, 50)
    labels, way = np.arange(len(tops)), np.linspace(0, 1, 20)[:, None]
    for i, j in combinations(range(len(tops)), 2):
        lowest = density(tops[i] + way * (tops[j] - tops[i]))[0].min()
        joined = lowest > min(heights[i], heights[j]) - _LEAST_DIP
        if joined or gaps(values, shares[:, i], shares[:, j]).max() < _LEAST_GAP:
            labels[labels == labels[j]] = labels[i]
    return labels[:, None] == np.unique(labels)
