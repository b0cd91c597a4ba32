"""NGARCH (Engle and Ng, 1993): the least variance follows a small rise, not a flat day."""

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.family import Day, Family, Roles, Values
from bayesvol.definition.region import Limit
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import normal
from bayesvol.models.garch import ALPHA, BETA, OMEGA

LEVERAGE = Parameter(
    "leverage", normal(0, 1), 0.3, meaning="the shock, in SDs, that adds least", symbol="theta"
)


def step(variance: Tensor, day: Day, p: Values) -> Tensor:
    news = (day.shock - p.leverage * pt.sqrt(variance)) ** 2
    return p.omega + p.alpha * news + day.drive + p.beta * variance


def persistence(p: Values, z: Innovation) -> list[Limit]:
    weights = {"alpha": 1 + p.leverage**2, "beta": 1}
    return [Limit("alpha * (1 + leverage^2) + beta < 1", weights, upper=1)]


NGARCH = Family(
    "NGARCH",
    step,
    (OMEGA, ALPHA, LEVERAGE, BETA),
    equation=(
        "sigma[t]^2 = omega + alpha * (e[t-1] - leverage * sigma[t-1])^2 + beta * sigma[t-1]^2"
    ),
    persistence=persistence,
    roles=Roles("omega", ("alpha", "leverage"), "beta"),
)
