"""Whether the user's code is the code that a file was written with.

Before PyTensor 3.4, arithmetic on a number such as the 5 of ``StudentT(nu=5)`` ran in 32 bits, and
files hold what came of it. So the checks allow for that rounding, and for no more.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.scalar import GammaLn

from bayesvol.common.errors import InputError
from bayesvol.common.records import Json
from bayesvol.compiler.recursion import Tensor
from bayesvol.compiler.scalar.program import fold
from bayesvol.distributions.priors.prior import Prior
from bayesvol.inference.chains import Chains
from bayesvol.inference.estimate import Estimate
from bayesvol.posterior.posterior import Posterior
from bayesvol.posterior.priors.joint import Block
from bayesvol.storage.labels import comparable

_SINGLE = float(np.finfo(np.float32).eps)
_CHECKED_DRAWS, _CHECKED_DAYS = 20, 20


def checked_rows(draws: Chains) -> np.ndarray:
    return draws.flat[:: math.ceil(len(draws.flat) / _CHECKED_DRAWS)]


def likelihood_record(posterior: Posterior, draws: Estimate) -> Json:
    """At the first draw. A change can cancel in the sum, so some days are kept too."""
    daily = posterior.likelihood.terms(draws.flat[0]).sum(axis=1)
    some = daily[:: math.ceil(len(daily) / _CHECKED_DAYS)]
    return {"loglik": float(daily.sum()), "daily_loglik": some.tolist()}


def _rounding(logps: Sequence[Tensor]) -> float:
    """How far 32 bits can move these densities: their log gammas are large, and nearly cancel."""
    size = 4.0 * len(logps)
    for variable in ancestors(logps):
        if variable.owner and isinstance(getattr(variable.owner.op, "scalar_op", None), GammaLn):
            # One that depends on a parameter does not fold, and had 64 bits.
            with suppress(InputError):
                size += 2 * float(np.abs(fold(variable)).max(initial=0))
    return _SINGLE * size


def has_likelihood(posterior: Posterior, draws: Estimate, record: Mapping[str, Any]) -> bool:
    recursion, found = posterior.process.recursion, likelihood_record(posterior, draws)
    a_day = _rounding([recursion.outputs[term] for term in recursion.terms])
    if not np.isclose(found["loglik"], record["loglik"], 1e-9, a_day * len(posterior.rows)):
        return False
    # One day's term can be far more sensitive to a rounded constant than their mean is.
    kept = record.get("daily_loglik", found["daily_loglik"])
    return np.allclose(found["daily_loglik"], kept, rtol=1e-5, atol=10 * a_day)


def _is_same_record(given: Prior, stored: Prior) -> bool:
    if (given.kind, len(given.parts)) != (stored.kind, len(stored.parts)):
        return False
    return (
        given.arguments.keys() == stored.arguments.keys()
        and all(
            np.allclose(value, stored.arguments[name], rtol=4 * _SINGLE, atol=0)
            for name, value in given.arguments.items()
        )
        and all(map(_is_same_record, given.parts, stored.parts))
    )


def _is_same_prior(given: Prior, stored: Prior, has_density: bool) -> bool:
    if given.recordable and stored.recordable:
        return _is_same_record(given, stored)
    # Rounding decided whether a prior was kept by its arguments or by name alone.
    return not stored.recordable and (has_density or given.family == stored.family)


def _is_same_block(given: Block, stored: Block) -> bool:
    return (given.name, given.shape) == (stored.name, stored.shape) and all(
        comparable(ours) == comparable(theirs)
        for ours, theirs in zip(given.coords.values(), stored.coords.values(), strict=True)
    )


def _has_density(posterior: Posterior, rows: np.ndarray, expected: Sequence[float]) -> bool:
    """Rounding shifts a normalising constant far more than it bends the density."""
    reading = posterior.densities.reading
    sizes = [start.size for start, _ in reading.starts.values()]
    shift = sum(size * _rounding([v.logp]) for v, size in zip(reading.free, sizes, strict=True))
    shift += sum(reading.data[v.rv].size * _rounding([v.logp]) for v in reading.observed)
    shift += _rounding(reading.model.potentials) * len(posterior.columns)
    gaps = posterior.log_prior(rows) - expected
    bend = 1e-5 + 8 * _SINGLE * np.abs(expected).max()
    return bool(np.ptp(gaps) <= bend and np.abs(gaps).max() <= shift + bend)


def is_same_prior(given: Posterior, stored: Posterior, draws: Chains | None) -> bool:
    """Without ``draws``, the records of the priors are all that can be compared."""
    expected = stored.prior.joint.log_prior
    if not given.prior.is_known or given.prior.joint.acts != stored.prior.joint.acts:
        return False
    pairs = [(prior, stored.prior.separate[name]) for name, prior in given.prior.separate.items()]
    if not all(_is_same_prior(*pair, bool(expected)) for pair in pairs):
        return False
    if draws is None:
        return True
    if len(given.variables) != len(stored.variables):
        return False
    if not all(map(_is_same_block, given.variables, stored.variables)):
        return False
    rows = checked_rows(draws)
    if expected and not _has_density(given, rows, expected):
        return False
    if not given.prior.joint.acts:
        return True
    gaps = np.abs(given.densities.complete(rows) - rows)
    return bool((gaps <= 16 * _SINGLE * np.abs(rows).max(axis=0) + 1e-12).all())
