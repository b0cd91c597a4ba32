"""Which parts of a user's ``pm.Model`` are held against PyTensor's own values, and where."""

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress

import numpy as np

from bayesvol.compiler.guard import require_agreement
from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.priors.prior import Prior
from bayesvol.posterior.densities import Densities

# The SDs of the points about the start, in unconstrained space.
SPREADS = np.geomspace(0.1, 3, 12)


def in_own_code(priors: Mapping[str, Prior]) -> list[str]:
    """The parameters whose priors are graphs of the user's, and not records."""
    return [name for name, prior in priors.items() if prior.is_known and not prior.recordable]


def check_model(densities: Densities, parameters: Container[str]) -> None:
    """Check every term and transform, but of the parameters' priors only those that are named."""
    reading = densities.reading
    free = [v for v in reading.free if not v.is_parameter or v.rv.name in parameters]
    outputs = [(f"the density of {v.rv.name}", v.logp) for v in (*free, *reading.observed)]
    outputs += [(f"the Potential {term.name}", term) for term in reading.model.potentials]
    if not outputs:
        return
    outputs += [(f"the transform of {v.rv.name}", x) for v in free for x in v.backward]
    expressions = set(densities.columns).difference(reading.blanks)
    outputs += [("a parameter", x) for x in densities.columns if x in expressions]
    start = np.nan_to_num(densities.unconstrain(densities.first_row), posinf=0, neginf=0)
    noise = np.random.default_rng(0).standard_normal((len(SPREADS), densities.size))
    points, rows = [], []
    for point in start + SPREADS[:, None] * noise:
        # An Op's error is for the sampler to meet, if it ever comes here.
        with suppress(Exception):
            rows.append(densities.constrain(point))
            points.append(point)
    if rows:
        raws = {v.raw: np.array(points)[:, at] for v, at in densities.point_places.items()}
        check_at_rows(densities, outputs, np.array(rows), raws)


def check_at_rows(
    densities: Densities,
    outputs: Sequence[tuple[str, Tensor]],
    rows: np.ndarray,
    others: Mapping[Tensor, np.ndarray] | None = None,
) -> None:
    reading = densities.reading
    points = {x: rows[:, densities.place(v)] for v in reading.free for x in (v.rv, v.blank)}
    held = {x: data for rv, data in reading.data.items() for x in (rv, reading.blanks[rv])}
    held |= {blank: np.array(value) for blank, value in reading.constants.items()}
    require_agreement(outputs, {**points, **(others or {})}, held)
