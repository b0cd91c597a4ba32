"""A step's mean over the shocks, for a family that gives no formula for it."""

import pytensor.tensor as pt

from bayesvol.compiler.recursion import Tensor, double, replaced, scalars, slopes
from bayesvol.definition.columns import RETURNS
from bayesvol.definition.family import Day, Family, MeanStep, Values
from bayesvol.definition.links import link_of
from bayesvol.distributions.innovations.innovation import Innovation

# Four equally likely shocks with the standard normal's variance and mean absolute value.
_SHOCKS = (-1.4007, -0.1951, 0.1951, 1.4007)


def expected_step(family: Family, state: Tensor, p: Values, variance: Tensor) -> Tensor:
    """With no drive, on returns of that variance, and with the measures at their sample means."""
    assert family.step is not None
    sd, total = link_of(family.state).sd(state, p), double(0)

    def read(label: str, days: int) -> Tensor:
        return p.sample_mean(label)

    for z in _SHOCKS:
        shock = z * pt.sqrt(variance)
        today = {RETURNS: shock, "shock": shock, "z": shock / sd, "variance": sd**2}
        day = Day(read, (), innovation=p.innovation, mean=double(0), drive=double(0), **today)
        total += family.step(state, day, p)
    return total / len(_SHOCKS)


def mean_step(family: Family, p: Values, z: Innovation, variance: Tensor) -> MeanStep:
    """The `expected_step` as a straight line in the state, about that variance."""
    assert family.roles is not None
    (state,), usual = scalars(["state"]), link_of(family.state).state(variance, p)
    step = expected_step(
        family, state, p.with_values({family.roles.intercept: double(0)}), variance
    )
    level, slope = replaced([step, *slopes(step, [state])], {state: double(usual)})
    return MeanStep(level - slope * usual, 1 - slope)
