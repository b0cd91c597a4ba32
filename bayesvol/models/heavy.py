"""HEAVY (Shephard and Sheppard, 2010): the measure drives the variance, and has its own GARCH."""

from collections.abc import Iterator
from dataclasses import replace

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.columns import Column
from bayesvol.definition.family import Day, Family, State, Values
from bayesvol.definition.region import Limit
from bayesvol.definition.statistics import SampleStatistics
from bayesvol.distributions.gamma import StandardGamma
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import Prior, half_normal
from bayesvol.distributions.scaled import Scaled
from bayesvol.models.garch import BETA, OMEGA

SHAPE = Parameter(
    "shape_m",
    Prior("Gamma", {"alpha": 2.0, "beta": 0.25}),
    3.0,
    lower=0.0,
    closed=False,
    meaning="the measure's squared mean over its variance",
    symbol="zeta",
)


def heavy(measure: str) -> Family:
    def usual(s: SampleStatistics) -> float:
        return s.rows[Column(measure).label].mean()

    def observe(state: State, day: Day, p: Values) -> Iterator[tuple[str, Scaled]]:
        m = state.expected_measure
        yield "ret", day.innovation(day.mean, pt.sqrt(state.variance))
        yield measure, Scaled(StandardGamma(p.shape_m), m, m * p.shape_m**-0.5)

    def step(state: State, day: Day, p: Values) -> tuple[Tensor, Tensor]:
        return (
            p.omega + p.gamma_x * day[measure] + day.drive + p.beta * state.variance,
            p.omega_m + p.alpha_m * day[measure] + p.beta_m * state.expected_measure,
        )

    parameters = (
        OMEGA,
        Parameter(
            "gamma_x", lambda s: half_normal(s.variance / usual(s)),
            lambda s: 0.35 * s.variance / usual(s), 0.0, meaning="weight of yesterday's measure",
            memory="beta",
        ),
        replace(BETA, start=0.6),
        Parameter(
            "omega_m", lambda s: half_normal(usual(s) / 2), lambda s: 0.05 * usual(s), 0.0,
            closed=False, meaning="measure's intercept", memory="beta_m",
        ),
        Parameter("alpha_m", half_normal(1), 0.35, 0.0, meaning="measure's response to itself"),
        Parameter("beta_m", half_normal(1), 0.6, 0.0, meaning="measure's memory"),
        SHAPE,
    )  # fmt: skip
    return Family(
        "HEAVY",
        step,
        parameters,
        observe,
        first_state=lambda level, p: {
            "variance": level,
            "expected_measure": p.sample_mean(measure),
        },
        persistence=lambda p, z: [
            Limit("beta < 1", {"beta": 1}, upper=1),
            Limit("alpha_m + beta_m < 1", {"alpha_m": 1, "beta_m": 1}, upper=1),
        ],
        measures=[measure],
        positive=[measure],
        equation=(
            f"sigma[t]^2 = omega + gamma_x * {measure}[t-1] + beta * sigma[t-1]^2\n"
            f"m[t] = omega_m + alpha_m * {measure}[t-1] + beta_m * m[t-1]\n"
            f"{measure}[t] ~ Gamma(shape_m), with mean m[t]"
        ),
    )
