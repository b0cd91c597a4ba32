"""Points all over the region, its corners too, from which to climb to peaks."""

import numpy as np

from bayesvol.core.posterior import Posterior

# Logits of a memory's share of its range: from 0.4% to 99.9%.
_RUNGS = (-5.5, -3.0, -1.0, 0.5, 2.0, 3.5, 5.0, 7.0)
_CORNER, _END, _LOWERED = -9.0, 7.0, 2.5


def _memories(posterior: Posterior) -> set[str]:
    """Where nothing says which parameter is the memory, each that might be."""
    region, recursion = posterior.densities.region, posterior.process.recursion
    named = {p.memory for p in posterior.parameters if p.memory in posterior.names}
    if named or not recursion.state:
        return named
    return {*(region.summed or recursion.state_weights), *region.two_ended}


def _corner(posterior: Posterior, base: np.ndarray) -> np.ndarray:
    """Where the variance hardly responds to news. A crash day can put a narrow peak there."""
    names, region = posterior.names, posterior.densities.region
    lower, upper = np.transpose([region.boxes[name] for name in names])
    bounded = np.isfinite(lower) | np.isfinite(upper)
    small = np.isin(names, [*region.summed, *region.memories]) & bounded
    small |= (lower == 0) & (not region.summed)
    idle = np.isin(names, posterior.process.recursion.state_weights) & ~bounded
    return np.where(small, _CORNER, np.where(idle, 0.0, base))


def ladders(posterior: Posterior, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unconstrained starts, and which coordinate each holds at first.

    Each memory is spread over its range, from ``base`` and from the corner. Any other parameter
    with two bounds is put at each, also with the positive parameters, such as a power, lowered.
    """
    names, region, memories = posterior.names, posterior.densities.region, _memories(posterior)
    positive = np.array([region.boxes[name] == (0, np.inf) for name in names])
    lowered = base - _LOWERED * (positive & ~np.isin(names, [*region.summed, *region.memories]))
    corner, starts, held = _corner(posterior, base), [], []
    for place, name in enumerate(names):
        own = np.arange(len(names)) == place
        if name in memories:
            rungs, other = np.array(_RUNGS), corner
            if name not in region.two_ended:
                natural = np.where(own, 1 / (1 + np.exp(-rungs[:, None])), posterior.guess)
                rungs = posterior.densities.unconstrain(natural)[:, place]
        elif memories and name in region.two_ended and name not in region.summed:
            rungs, other = np.array([-_END, _END]), lowered
        else:
            continue
        for point in [base, other][: 1 + (other != base)[~own].any()]:
            starts += [np.where(own, rung, point) for rung in rungs]
            held += [own] * len(rungs)
    return np.reshape(starts, (-1, len(names))), np.array(held, bool).reshape(-1, len(names))


def from_priors(
    posterior: Posterior, base: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the priors, moved into the region; scatter where a prior has no draws."""
    scattered = posterior.densities.constrain(base + rng.standard_normal((count, len(base))))
    columns = [
        prior.draw(count, rng) if prior.proper else column
        for prior, column in zip(posterior.priors.values(), scattered.T, strict=True)
    ]
    return posterior.densities.unconstrain(np.column_stack(columns))
