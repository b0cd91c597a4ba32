"""Log-linear Realized GARCH: the measure drives the variance and is explained by it."""

from typing import Any

from bayesvol.models.egarch import BETA, OMEGA
from bayesvol.models.family import Family, Measurement
from bayesvol.models.links import Scale
from bayesvol.models.priors import half_normal, normal
from bayesvol.models.region import Limit, Parameter


def step(h: Any, day: Any, p: Any) -> Any:
    return p.omega + day.drive + p.beta * h + p.tau1 * day.z + p.tau2 * (day.z**2 - 1)


def measure_mean(h: Any, day: Any, p: Any) -> Any:
    return p.xi + p.phi * h + p.delta1 * day.z + p.delta2 * (day.z**2 - 1)


def persistence(p: Any, z: Any) -> list[Limit]:
    gamma = "gamma_x" if hasattr(p, "gamma_x") else "gamma_c"
    feedback = getattr(p, gamma) * p.phi
    return [Limit(f"|beta + {gamma} * phi| < 1", {"beta": 1}, -1, 1, offset=feedback)]


def _gap(s: Scale) -> float:
    return s.drives.iloc[:, 0].mean() - s.log_variance


LRG = Family(
    "LRG",
    step,
    (
        OMEGA,
        Parameter("tau1", normal(0, 0.3), 0.0, meaning="response to a shock's sign"),
        Parameter("tau2", normal(0, 0.3), 0.01, meaning="response to a shock's size"),
        BETA,
    ),
    state="log",
    equation="h[t] = omega + tau1 * z[t-1] + tau2 * (z[t-1]^2 - 1) + beta * h[t-1]",
    persistence=persistence,
    measurement=Measurement(
        measure_mean,
        (
            Parameter(
                "xi", lambda s: normal(_gap(s), s.log_spread), _gap, meaning="measure's bias"
            ),
            Parameter("phi", normal(1, 0.5), 1.0, meaning="measure's slope on h"),
            Parameter("delta1", normal(0, 0.3), 0.0, meaning="measure's response to the sign"),
            Parameter("delta2", normal(0, 0.3), 0.0, meaning="measure's response to the size"),
            Parameter("eta", half_normal(1), 0.6, 0.0, closed=False, meaning="measure's noise"),
        ),
        "xi + phi * h[t] + delta1 * z[t] + delta2 * (z[t]^2 - 1) + eta * u[t]",
    ),
)
