"""Priors on the persistence and the long-run volatility, as a function of PyMC code.

Each quantity takes the place of one parameter, which is then worked out from it. The other
parameters keep their priors.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Interval
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import FitWarning, InputError, warn
from bayesvol.compiler.recursion import Tensor, double, scalars
from bayesvol.definition import closed_forms
from bayesvol.definition.closed_forms import LONG_RUN_VOLATILITY, PERSISTENCE
from bayesvol.definition.family import Values
from bayesvol.definition.process import Process
from bayesvol.definition.region import Fixed, completed, under_ties
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import Prior, as_prior
from bayesvol.posterior.priors.joint import Joint

_DRAWS_TO_CHECK = 10_000


def names(process: Process) -> list[str]:
    """A parameter of the same name comes first."""
    taken = {parameter.name for parameter in process.parameters}
    return [name for name in (PERSISTENCE, LONG_RUN_VOLATILITY) if name not in taken]


def warn_of_namesake(process: Process, joint: Joint) -> None:
    """A function's own variable prints above the fit's persistence, which may be another thing."""
    made = {entry.name for fragment in joint.fragments for entry in fragment.entries}
    is_made = PERSISTENCE in made.intersection(names(process))
    if is_made and (why := closed_forms.why_no_persistence(process)):
        warn(
            f"Your variable 'persistence' is not the persistence that a fit of {process.name} "
            f"reports: {why}. Rename it, and see the other with model.prior_summary().",
            FitWarning,
        )


def _within(name: str, prior: Prior, high: float) -> Tensor:
    """The quantity's variable, with its prior cut to what the quantity can be."""
    low_end, high_end = prior.support
    if not prior.proper:
        raise InputError(f"The prior of {name} must be one that can be drawn from, not {prior}.")
    draws = prior.draw(_DRAWS_TO_CHECK, np.random.default_rng(0))
    if not len(inside := draws[(draws > 0) & (draws < high)]):
        raise InputError(
            f"The prior {prior} has no mass where {name} can lie, between 0 and {high:g}. Choose "
            "one that has; stationary=False lifts the bound on persistence."
        )
    dist = prior.dist()
    if low_end < 0 or high_end > high:
        dist = pm.Truncated.dist(dist, double(0), double(high) if high < math.inf else None)
    return pm.modelcontext(None).register_rv(dist, name, initval=float(np.median(inside)))


def _own_prior(parameter: Parameter, chosen: Mapping[str, Prior]) -> Prior:
    if parameter.name not in chosen and callable(parameter.prior):
        raise InputError(
            f"{parameter.name} is part of the persistence, and its default prior depends on the "
            f"data. Give {parameter.name} a prior too."
        )
    return as_prior(parameter.name, chosen.get(parameter.name, parameter.prior))


def _variable(parameter: Parameter, prior: Prior) -> Tensor:
    low, high = max(parameter.lower, prior.support[0]), min(parameter.upper, prior.support[1])
    if not low < high:
        raise InputError(f"The prior {prior} has no mass where {parameter.name} is admissible.")
    options: dict[str, Any] = {}
    if (low, high) != prior.support:
        ends = (end if math.isfinite(end) else None for end in (low, high))
        options["default_transform"] = Interval(*ends)
    if not callable(parameter.start) and low < parameter.start < high:
        options["initval"] = float(parameter.start)
    return pm.modelcontext(None).register_rv(prior.dist(), parameter.name, **options)


class _Persistence:
    """It is linear in the ``solved`` parameter, and reads the ``others`` too."""

    def __init__(
        self, process: Process, fixed: Fixed, without_prior: Callable[[str], bool]
    ) -> None:
        self._process, self._fixed = process, fixed
        free = {p.name: p for p in under_ties(process.parameters, fixed) if p.name not in fixed}
        self._blanks = dict(zip(free, scalars(list(free)), strict=True))
        weights = closed_forms.persistence(process, self._all({})).weights
        candidates = [name for name in weights if name in free and without_prior(name)]
        if not candidates:
            raise InputError(
                f"The persistence of {process.name} is decided already, since {', '.join(weights)} "
                "are each fixed or have a prior. Leave one of them out."
            )
        memory = process.family.roles.memory if process.family.roles else ""
        self.solved = free[memory if memory in candidates else candidates[-1]]
        read = set(ancestors([self.at({})]))
        self.others = [p for p in free.values() if self._blanks[p.name] in read]
        self.others.remove(self.solved)

    def _all(self, values: Mapping[str, Tensor]) -> Values:
        whole = completed(self._blanks | dict(values), self._fixed)
        return Values(**{name: double(value) for name, value in whole.items()})

    def at(self, values: Mapping[str, Tensor]) -> Tensor:
        whole = self._all(values)
        return closed_forms.persistence(self._process, whole).total(vars(whole))

    def solution(self, wanted: Tensor, others: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The solved parameter's value, and the persistence's slope in it."""
        at_0, at_1 = (self.at({**others, self.solved.name: double(x)}) for x in (0, 1))
        return (wanted - at_0) / (at_1 - at_0), at_1 - at_0


def as_function(
    process: Process, chosen: Mapping[str, Prior], fixed: Fixed
) -> Callable[[], dict[str, Tensor]]:
    """The function for ``priors=`` that gives the quantities their ``chosen`` priors."""
    asked = [name for name in names(process) if name in chosen]
    intercept = closed_forms.intercept(process) if LONG_RUN_VOLATILITY in asked else ""
    if why := closed_forms.why_no_persistence(process):
        raise closed_forms.refusal(process, PERSISTENCE, why)
    if intercept in chosen or intercept in fixed:
        raise InputError(
            f"{intercept} follows from the long-run volatility, so it cannot also be fixed or "
            "have a prior. Keep one of the two."
        )
    formula = _Persistence(process, fixed, lambda n: PERSISTENCE not in asked or n not in chosen)
    highest = 1 if process.stationary or process.family.longest_memory or intercept else math.inf

    def priors() -> dict[str, Tensor]:
        # Even with no prior of its own the persistence is a variable, so that 1 is no boundary.
        usual = Prior("Uniform", {"lower": 0.0, "upper": 1.0})
        name = PERSISTENCE if PERSISTENCE in names(process) else f"total_{PERSISTENCE}"
        persistence = _within(name, chosen[name] if name in asked else usual, highest)
        made = {p.name: _variable(p, _own_prior(p, chosen)) for p in formula.others}
        value, slope = formula.solution(persistence, made)
        if PERSISTENCE not in asked:
            density = _own_prior(formula.solved, chosen).logp(value) - pm.math.log(slope)
            pm.Potential(f"prior_of_{formula.solved.name}", density)
        made[formula.solved.name] = value
        if intercept:
            volatility = _within(LONG_RUN_VOLATILITY, chosen[LONG_RUN_VOLATILITY], math.inf)
            made[intercept] = volatility**2 * (1 - persistence)
        return made

    return priors
