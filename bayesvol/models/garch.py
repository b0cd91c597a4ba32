"""GARCH: the variance follows the squared shock."""

from typing import Any

from bayesvol.models.family import Family
from bayesvol.models.priors import half_normal
from bayesvol.models.region import Limit, Parameter

OMEGA = Parameter(
    "omega", lambda s: half_normal(s.variance / 2), lambda s: 0.05 * s.variance, lower=0.0,
    closed=False, meaning="intercept",
)  # fmt: skip
ALPHA = Parameter("alpha", half_normal(0.5), 0.05, lower=0.0, meaning="response to a shock")
BETA = Parameter("beta", half_normal(1), 0.8, lower=0.0, meaning="memory")


def step(variance: Any, day: Any, p: Any) -> Any:
    return p.omega + p.alpha * day.shock**2 + day.drive + p.beta * variance


GARCH = Family(
    "GARCH",
    step,
    (OMEGA, ALPHA, BETA),
    equation="sigma[t]^2 = omega + alpha * e[t-1]^2 + beta * sigma[t-1]^2",
    linear=True,
    memory="beta",
    persistence=lambda p, z: [Limit("alpha + beta < 1", {"alpha": 1, "beta": 1}, upper=1)],
)
