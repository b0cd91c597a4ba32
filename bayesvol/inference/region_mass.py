"""The priors restricted to the admissible region: their mass there, and draws from them."""

import math

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.core.restricted import widest_range
from bayesvol.errors import InputError

_BATCH, _MOST_BATCHES = 20_000, 200
_MOST_JOINT_BATCHES = 20
_LEAST_HITS = 10


def _in_ranges(
    posterior: Posterior, rng: np.random.Generator, count: int, batches: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each prior's draws that fall in its parameter's range, and how many were tried.

    Sifting one parameter at a time keeps a vague prior from leaving no joint draw at all.
    """
    columns, tried = [], []
    for name, prior in posterior.priors.items():
        low, high = widest_range(posterior.region, name)
        kept: list[np.ndarray] = []
        while len(kept) < batches and sum(map(len, kept)) < count:
            values = prior.draw(min(count, _BATCH), rng)
            kept.append(values[(values > low) & (values < high)])
        columns.append(np.concatenate(kept))
        tried.append(len(kept) * min(count, _BATCH))
    return columns, np.array(tried)


def _inside_limits(posterior: Posterior, values: np.ndarray) -> np.ndarray:
    return values[(posterior.densities.slack(values) >= 0).all(axis=1)]


def rough_draws(posterior: Posterior, rng: np.random.Generator, count: int) -> np.ndarray:
    """Up to ``count`` joint draws, with no regard to whether the filter forgets its start."""
    columns, _ = _in_ranges(posterior, rng, count, 4 * math.ceil(count / _BATCH))
    kept = min(count, *map(len, columns))
    return _inside_limits(posterior, np.column_stack([column[:kept] for column in columns]))


def log_mass(posterior: Posterior, rng: np.random.Generator, wanted: float) -> tuple[float, float]:
    """With its Monte Carlo error, which is brought down to ``wanted`` if that is affordable."""
    columns, tried = _in_ranges(posterior, rng, 5 * _BATCH, _MOST_BATCHES)
    ranged = np.array([len(column) for column in columns])
    hits = joint = 0
    while ranged.min() >= _LEAST_HITS and joint < _BATCH * _MOST_JOINT_BATCHES:
        values = np.column_stack([rng.choice(column, _BATCH) for column in columns])
        values = _inside_limits(posterior, values)
        hits += int((posterior.exponent(values) < 0).sum()) if len(values) else 0
        joint += _BATCH
        if hits and 1 / hits - 1 / joint < wanted**2:
            break
    if hits < _LEAST_HITS:
        raise InputError(
            f"The priors of {posterior.process.name} put too little mass in the admissible region "
            "for it to be measured. Use narrower ones."
        )
    inside, total = np.append(ranged, hits), np.append(tried, joint)
    # The joint draws reuse the sifted ones, whose own luck stays in the result.
    reuse = (1 - hits / joint) * (1 / ranged).sum()
    return float(np.log(inside / total).sum()), math.sqrt((1 / inside - 1 / total).sum() + reuse)
