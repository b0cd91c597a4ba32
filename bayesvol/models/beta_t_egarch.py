"""Beta-t-EGARCH (Harvey and Chakravarty, 2008): the log variance follows the density's score."""

from dataclasses import replace
from functools import partial

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor, replaced, scalars, slopes
from bayesvol.definition.family import Day, Family, Roles, Values
from bayesvol.definition.options.mean_step import mean_step
from bayesvol.models.egarch import ALPHA, BETA, EGARCH, LEVERAGE, OMEGA


def score(day: Day) -> Tensor:
    """Twice the slope of the day's log density in ``h``. Under the Student-t it is bounded."""
    (z,) = scalars(["z"])
    (slope,) = replaced(slopes(day.innovation.logp(z), [z]), {z: day.z})
    # A density may have a cusp at zero, as the GED does.
    return pt.switch(pt.eq(day.z, 0), 0.0, -day.z * slope) - 1


def step(h: Tensor, day: Day, p: Values) -> Tensor:
    u = score(day)
    return (
        p.omega + day.drive + p.beta * h + p.alpha * u + p.leverage * pt.sign(day.shock) * (u + 1)
    )


_FAMILY = Family(
    "Beta-t-EGARCH",
    step,
    (OMEGA, replace(ALPHA, start=0.05, meaning="response to the score"), LEVERAGE, BETA),
    state="log",
    dist="t",
    equation=(
        "h[t] = omega + alpha * u[t-1] + leverage * sign(e[t-1]) * (u[t-1] + 1) + beta * h[t-1]\n"
        "u[t]: the score, twice the slope of the day's log density in h[t]"
    ),
    persistence=EGARCH.persistence,
    roles=Roles("omega", ("alpha", "leverage"), "beta"),
)
BETA_T_EGARCH = replace(_FAMILY, mean_step=partial(mean_step, _FAMILY))
