"""The joint prior: the product of the named priors, restricted to the admissible region."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import Tensor, double, scalars
from bayesvol.compiler.scalar.maps import Map
from bayesvol.compiler.scalar.program import fold
from bayesvol.definition.region import Region, numbers_in
from bayesvol.distributions.priors.prior import Prior

_MASS_DRAWS = 50_000
_BATCHES = [64 * 4**i for i in range(8)]


class RestrictedPrior:
    """Exact draws by rejection."""

    def __init__(self, region: Region, priors: Mapping[str, Prior]) -> None:
        self.region, self.priors = region, priors
        self._blanks = dict(zip(region.free, scalars(region.free), strict=True))
        used = set(ancestors([self.holds(self._blanks)]))
        self.linked = [name for name in region.order if self._blanks[name] in used]

    def holds(self, values: Mapping[str, Tensor]) -> Tensor:
        """Whether the limits that tie parameters together are kept."""
        full = self.region.complete(values)
        checks = [limit.holds(full) for limit in self.region.limits(values)]
        return reduce(pt.and_, checks, pt.as_tensor(np.array(True)))

    @cached_property
    def _holds(self) -> Map:
        return Map.of([self._blanks[name] for name in self.linked], [self.holds(self._blanks)])

    def _in_box(self, name: str, count: int, rng: np.random.Generator) -> np.ndarray:
        low, high = self.region.boxes[name]
        values = self.priors[name].draw(count, rng)
        return values[(values > low) & (values < high)]

    def candidates(
        self, name: str, earlier: Sequence[float], count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Up to ``count`` draws of one parameter, given the linked ones before it."""
        if name not in self.linked:
            return self._in_box(name, count, rng)
        rest = [self._in_box(other, count, rng) for other in self.linked[len(earlier) :]]
        kept = min(map(len, rest))
        joint = np.column_stack([*(np.full(kept, x) for x in earlier), *(x[:kept] for x in rest)])
        return joint[self._holds(joint)[:, 0] > 0, len(earlier)]

    def draw(self, name: str, earlier: Sequence[float], rng: np.random.Generator) -> float:
        for count in _BATCHES:
            if len(found := self.candidates(name, earlier, count, rng)):
                return found[0]
        before = ", ".join(f"{n} = {x:.4g}" for n, x in zip(self.linked, earlier, strict=False))
        raise InputError(
            f"Almost no draw from the priors gives an admissible {name}"
            + (f" when {before}" if before else "")
            + ". Use narrower priors."
        )


def _broken(region: Region, guess: np.ndarray) -> list[str]:
    """The limits that still fail when each parameter is moved into its interval in turn."""
    values = region.complete(region.moved_inside([double(x) for x in guess]))
    values = {name: double(fold(value)) for name, value in values.items()}
    limits = region.limits(values)
    broken = [limit.text for limit in limits if not fold(limit.holds(values))]
    boxed = all(low <= values[n].data <= high for n, (low, high) in region.boxes.items())
    return broken or ([] if boxed else [limit.text for limit in limits])


def check_fixed(region: Region, guess: np.ndarray) -> None:
    for parameter in region.parameters:
        value = numbers_in(region.fixed).get(parameter.name)
        if value is not None and not parameter.admits(value):
            raise InputError(
                f"{parameter.name} cannot be fixed at {value:g}: it must lie between "
                f"{parameter.lower:g} and {parameter.upper:g}"
                + ("." if parameter.closed else ", the ends excluded.")
            )
    if (broken := _broken(region, guess)) and _broken(region, guess / 100):
        held = "fixed values and ties" if region.ties else "fixed values"
        raise InputError(
            f"The {held} leave no room for {' and '.join(broken)}. Change them, or lift the "
            "bound on persistence with stationary=False."
        )


def widest_range(region: Region, name: str) -> list[float]:
    """The ends of a parameter's range when the others are as kind as the region lets them be."""
    whole = Region(region.parameters, region.limit_function, region.fixed)
    ends = list(whole.boxes[name])
    for side, end in enumerate(whole.interval(name, {})):
        # An end that moves with another parameter has no single value.
        with suppress(InputError):
            ends[side] = ends[side] if end is None else float(fold(end))
    return ends


def _no_mass(prior: Prior, name: str, low: float, high: float) -> InputError:
    return InputError(
        f"The prior {prior} has no mass where {name} is admissible, between {low:g} and "
        f"{high:g}. Choose one that has; stationary=False lifts a bound on persistence."
    )


def check_mass(
    region: Region, priors: Mapping[str, Prior], chosen: Sequence[str], guess: np.ndarray
) -> None:
    """Refuse priors that miss the region, or touch it only with a far tail."""
    rng = np.random.default_rng(0)
    reach = dict(region.boxes)
    for name in chosen:
        if priors[name].proper:
            draws = priors[name].draw(_MASS_DRAWS, rng)
            low, high = widest_range(region, name)
            # A prior with several modes may straddle the region and still miss it.
            inside = draws[(draws > low) & (draws < high)]
            if not len(inside):
                raise _no_mass(priors[name], name, low, high)
            reach[name] = inside.min(), inside.max()
        if reach[name][0] >= reach[name][1]:
            raise _no_mass(priors[name], name, *widest_range(region, name))
    narrowed = Region(region.parameters, region.limit_function, region.fixed, reach)
    if not (broken := _broken(narrowed, guess)):
        return
    joint = RestrictedPrior(region, priors)
    if not set(joint.linked) <= set(priors):
        return
    drawable = joint.linked and all(priors[name].proper for name in joint.linked)
    if not (drawable and len(joint.candidates(joint.linked[0], [], _MASS_DRAWS, rng))):
        raise InputError(
            f"The priors of {', '.join(n for n in chosen if n in joint.linked)} have no mass in "
            f"the admissible region, where {' and '.join(broken)}. Change them, or lift the bound "
            "on persistence with stationary=False."
        )
