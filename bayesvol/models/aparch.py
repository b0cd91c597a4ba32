"""APARCH: a recursion for a power of the volatility. TGARCH is the case of power 1."""

from dataclasses import replace
from typing import Any

from bayesvol.models.family import Family
from bayesvol.models.garch import ALPHA, BETA, OMEGA
from bayesvol.models.links import POWER_LINK, VOLATILITY_LINK, PowerLink, raised
from bayesvol.models.priors import Prior, half_normal, normal
from bayesvol.models.recursion import double
from bayesvol.models.region import Limit, Parameter

POWER = Parameter(
    "power", Prior("Gamma", {"alpha": 6.0, "beta": 4.0}), POWER_LINK.usual_power, lower=0.0,
    closed=False, meaning="power of the volatility",
)  # fmt: skip
LEVERAGE = Parameter(
    "leverage", normal(0, 0.5), 0.1, -1.0, 1.0, "tilt of the response towards falls", closed=False
)


def _omega(link: PowerLink) -> Parameter:
    return replace(
        OMEGA,
        prior=lambda s: half_normal(link.widest(s.variance) / 2),
        start=lambda s: 0.05 * link.usual(s.variance),
    )


def step(level: Any, day: Any, p: Any) -> Any:
    news = raised(abs(day.shock) - p.leverage * day.shock, p.power)
    return p.omega + p.alpha * news + day.drive + p.beta * level


def threshold_step(sigma: Any, day: Any, p: Any) -> Any:
    news = abs(day.shock) - p.leverage * day.shock
    return p.omega + p.alpha * news + day.drive + p.beta * sigma


def persistence(p: Any, z: Any) -> list[Limit]:
    weights = {"alpha": z.power_moment(double(p.power), p.leverage), "beta": 1}
    limits = [Limit("alpha * E(|z| - leverage * z)^power + beta < 1", weights, upper=1)]
    if hasattr(p, "nu"):
        # Beyond it the moment is infinite, which would leave alpha no room.
        limits.append(Limit("power < nu", {"power": 1}, upper=0, offset=-p.nu))
    return limits


def threshold_persistence(p: Any, z: Any) -> list[Limit]:
    # z has mean zero, so leverage drops out.
    return [Limit("alpha * E|z| + beta < 1", {"alpha": z.mean_abs, "beta": 1}, upper=1)]


APARCH = Family(
    "APARCH",
    step,
    # The region takes these in order, and the room for alpha depends on power.
    (_omega(POWER_LINK), POWER, ALPHA, LEVERAGE, BETA),
    state="power",
    equation=(
        "sigma[t]^power = omega + alpha * (|e[t-1]| - leverage * e[t-1])^power"
        " + beta * sigma[t-1]^power"
    ),
    memory="beta",
    persistence=persistence,
)
TGARCH = Family(
    "TGARCH",
    threshold_step,
    (_omega(VOLATILITY_LINK), ALPHA, LEVERAGE, BETA),
    state="volatility",
    equation="sigma[t] = omega + alpha * (|e[t-1]| - leverage * e[t-1]) + beta * sigma[t-1]",
    memory="beta",
    persistence=threshold_persistence,
)
