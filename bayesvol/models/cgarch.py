"""Component GARCH (Engle and Lee, 1999): the variance returns to a level that itself moves."""

from dataclasses import replace

from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.family import LONG_RUN, Day, Family, State, Values
from bayesvol.definition.region import Limit
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import half_normal, normal
from bayesvol.models.garch import ALPHA, BETA, OMEGA

PARAMETERS = (
    replace(OMEGA, start=lambda s: 0.01 * s.variance, memory="rho"),
    ALPHA,
    replace(BETA, meaning="memory of the short run"),
    Parameter("rho", normal(1, 0.25), 0.99, lower=0.0, meaning="memory of the long run"),
    Parameter("phi", half_normal(0.2), 0.03, lower=0.0, meaning="long run's response to a shock"),
)


def step(state: State, day: Day, p: Values) -> tuple[Tensor, Tensor]:
    variance, q = state
    level = p.omega + p.rho * q + p.phi * (day.shock**2 - variance)
    return level + p.alpha * (day.shock**2 - q) + p.beta * (variance - q) + day.drive, level


def limits(p: Values, z: Innovation) -> list[Limit]:
    # The first tells the two components apart, and with the second keeps the variance positive.
    return [
        Limit("alpha + beta < rho", {"alpha": 1, "beta": 1}, upper=0, offset=-p.rho),
        Limit("phi < beta", {"phi": 1}, upper=0, offset=-p.beta),
    ]


CGARCH = Family(
    "CGARCH",
    step,
    PARAMETERS,
    first_state=lambda level, p: {"variance": level, LONG_RUN: level},
    equation=(
        "sigma[t]^2 = q[t] + alpha * (e[t-1]^2 - q[t-1]) + beta * (sigma[t-1]^2 - q[t-1])\n"
        "q[t] = omega + rho * q[t-1] + phi * (e[t-1]^2 - sigma[t-1]^2)"
    ),
    linear=True,
    persistence={"rho": 1},
    limits=limits,
    longest_memory="rho",
)
