"""Checks on a latent model's fit: its grid against a finer and wider one."""

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.grid import Status
from bayesvol.core.posterior import Posterior
from bayesvol.inference.draws import Draws

_MOST_ERROR = 0.01
# What stands for the error where a finer grid would be too large.
_UNCHECKED = 1e3
# The draws are near the grid's largest size if this share of them needs that much of it.
_MANY_DRAWS, _NEARLY_ALL = 0.01, 0.25
_NEAR_A_BOUND = 0.01
# A normal density with an SD of fewer steps than this is not integrated well.
_LEAST_SPAN = 0.6


def of(posterior: Posterior, draws: np.ndarray) -> dict[str, float]:
    """For a fit's settings: the most error, at the draws whose grids are finest and coarsest.

    ``grid_is_full`` is there if the draws come near the grid's largest size.
    """
    if not posterior.process.is_latent:
        return {}
    grid, inputs = posterior.process.grid, posterior.inputs(draws)
    steps = grid.steps(inputs)

    def error(draw: int) -> float:
        usual = grid.run(inputs[draw], posterior.rows)
        finer = grid.run(inputs[draw], posterior.rows, coarseness=0.7, shift=0.37, depth=10.0)
        return float(np.nan_to_num(abs((usual.terms - finer.terms).sum()), nan=_UNCHECKED))

    found = {"grid_error": max(map(error, {int(steps.argmin()), int(steps.argmax())}))}
    costly = np.argsort(-grid.spans(inputs))[int(_MANY_DRAWS * len(inputs))]
    if grid.run(inputs[costly], posterior.rows, allowance=_NEARLY_ALL).status != Status.DONE:
        found["grid_is_full"] = True
    return found


def complaints(draws: Draws, posterior: Posterior) -> list[str]:
    if not posterior.process.is_latent:
        return []
    error, found = draws.settings.get("grid_error", 0), []
    if error >= _UNCHECKED or draws.settings.get("grid_is_full"):
        found.append(
            "The grid that integrates out the latent variance is near its largest size, and values "
            "that need a larger one count as impossible. That happens as the noise of the "
            "variance's step, or of a measure, becomes tiny beside the variance's range, as many "
            "zero returns can make it."
            f"{_near_bounds(draws, posterior)} Fix the parameter, or sample with a prior that "
            "keeps away from there."
        )
    elif error > _MOST_ERROR:
        spans = posterior.process.grid.spans(posterior.inputs(draws.flat))
        advice = 'Look for faulty days in the data, and try dist="normal" or "t".'
        if ((spans > 0) & (spans < _LEAST_SPAN)).any():
            advice = "The first state's SD is below the grid's step, so make it larger."
        found.append(
            f"The grid that integrates out the latent variance is too coarse: on a finer one the "
            f"log-likelihood differs by {error:.2g}. {advice}"
        )
    return found


def _near_bounds(draws: Draws, posterior: Posterior) -> str:
    """A sentence on the parameters that size the grid, and that come close to a bound."""
    latent = posterior.process.recursion.latent
    assert latent
    sizing = {variable.name for variable in ancestors([latent.first_spread, latent.step])}
    ends = np.quantile(draws.flat, [_MANY_DRAWS, 1 - _MANY_DRAWS], axis=0).T
    near = [
        f"{p.name} comes within {abs(end - bound):.1g} of {bound:g}"
        for p, own in zip(posterior.parameters, ends, strict=False)
        for end, bound in zip(own, (p.lower, p.upper), strict=True)
        if p.name in sizing and abs(end - bound) < _NEAR_A_BOUND
    ]
    return f" Here {', and '.join(near)}." if near else ""
