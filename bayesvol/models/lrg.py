"""Log-linear Realized GARCH: the measure drives the variance and is explained by it."""

from typing import Any

from bayesvol.models.egarch import QUADRATIC_EGARCH
from bayesvol.models.family import Family, Measurement
from bayesvol.models.links import Scale
from bayesvol.models.priors import half_normal, normal
from bayesvol.models.region import Limit, Parameter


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
    QUADRATIC_EGARCH.step,
    QUADRATIC_EGARCH.parameters,
    state="log",
    equation=QUADRATIC_EGARCH.equation,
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
