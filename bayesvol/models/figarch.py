"""FIGARCH (Baillie, Bollerslev and Mikkelsen, 1996): shocks fade as a power of their age."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.family import Day, Family, LagWeights, Values
from bayesvol.definition.region import Limit
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import Prior, half_normal
from bayesvol.models.garch import BETA, OMEGA

LAGS = 1000
PARAMETERS = (
    OMEGA,
    Parameter("phi", half_normal(0.5), 0.15, lower=0.0, meaning="short-run response to a shock"),
    Parameter(
        "d", Prior("Beta", {"alpha": 1.0, "beta": 1.0}), 0.45, 0.0, 1.0, "order of integration"
    ),
    replace(BETA, start=0.45),
)


def first_weight(p: Values) -> tuple[Tensor, Tensor]:
    return p.d - p.beta + p.phi, p.d


def next_weight(earlier: Sequence[Tensor], lag: Tensor, p: Values) -> tuple[Tensor, Tensor]:
    """Beside the weight goes ``delta``, the lag's coefficient in ``1 - (1 - L)^d``."""
    weight, delta = earlier
    next_delta = delta * ((lag - p.d) / (lag + 1))
    return p.beta * weight + next_delta - p.phi * delta, next_delta


def observe(state: Sequence[Tensor], day: Day, p: Values) -> Iterator[tuple[str, Distribution]]:
    weighted_shocks, level = state
    yield "ret", day.innovation(day.mean, pt.sqrt(level + weighted_shocks))


def step(state: Sequence[Tensor], day: Day, p: Values) -> tuple[Tensor, Tensor]:
    """Without regressors the level stays at ``omega / (1 - beta)``."""
    return day.shock**2, p.omega + day.drive + p.beta * state[1]


def limits(p: Values, z: Innovation) -> list[Limit]:
    # These keep every weight from being negative.
    return [
        Limit("phi < (1 - d) / 2", {"phi": 1}, upper=0, offset=(p.d - 1) / 2),
        Limit("beta < d + phi", {"beta": 1}, upper=0, offset=-p.d - p.phi),
    ]


FIGARCH = Family(
    "FIGARCH",
    step,
    PARAMETERS,
    observe=observe,
    first_state=lambda variance, p: (variance, p.omega / (1 - p.beta)),
    lag_weights=LagWeights(LAGS, first_weight, next_weight),
    equation=(
        "sigma[t]^2 = omega + beta * sigma[t-1]^2 + "
        "(1 - beta * L - (1 - phi * L) * (1 - L)^d) * e[t]^2\n"
        f"L: the lag operator, cut off after {LAGS} days"
    ),
    linear=True,
    limits=limits,
)
