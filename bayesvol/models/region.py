"""Parameters, and the admissible region with its smooth map from unconstrained space."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from types import SimpleNamespace
from typing import Any

import pytensor.tensor as pt

from bayesvol.models.recursion import Tensor, double

Box = tuple[float, float]
Interval = tuple[Tensor | None, Tensor | None]


@dataclass(frozen=True)
class Parameter:
    """One scalar parameter of a model.

    Parameters
    ----------
    name : str
    prior : PyMC distribution or callable
        The default prior, as from ``pm.Normal.dist``, or a function of the data's scale.
    start : float or callable
        A plausible value, from which optimisers set out, or a function of the data's scale.
    lower, upper : float, optional
        Bounds that hold whatever the other parameters are.
    meaning : str, optional
        A few words, shown when the model prints.
    closed : bool, default True
        Whether the parameter may equal a bound.
    """

    name: str
    prior: Any
    start: float | Callable[[Any], float]
    lower: float = -math.inf
    upper: float = math.inf
    meaning: str = ""
    closed: bool = True

    def admits(self, value: Any) -> Any:
        if self.closed:
            return (value >= self.lower) & (value <= self.upper)
        return (value > self.lower) & (value < self.upper)


@dataclass(frozen=True)
class Limit:
    """``lower <= offset + sum of weight * parameter < upper``.

    The weights are positive. They and the offset may depend on parameters outside the sums.
    """

    text: str
    weights: Mapping[str, Any]
    lower: float = -math.inf
    upper: float = math.inf
    offset: Any = 0.0

    def total(self, values: Mapping[str, Tensor]) -> Tensor:
        return sum((w * values[name] for name, w in self.weights.items()), double(self.offset))

    def holds(self, values: Mapping[str, Tensor]) -> Tensor:
        total = self.total(values)
        return (total >= self.lower) & (total < self.upper)


Limits = Callable[[SimpleNamespace], Sequence[Limit]]


class Region:
    """The admissible values of the free parameters, taken one after another.

    Each parameter's interval depends on those before it and leaves room for those after, so the
    map has no wall for a sampler to hit. ``boxes`` narrow the bounds to a prior's support.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        limits: Limits,
        fixed: Mapping[str, float],
        boxes: Mapping[str, Box] | None = None,
    ) -> None:
        self.parameters, self.limit_function, self.fixed = parameters, limits, dict(fixed)
        self.free = [p.name for p in parameters if p.name not in fixed]
        self.boxes = {p.name: (p.lower, p.upper) for p in parameters}
        for name, (low, high) in (boxes or {}).items():
            self.boxes[name] = max(low, self.boxes[name][0]), min(high, self.boxes[name][1])
        self.boxes |= {name: (value, value) for name, value in fixed.items()}
        summed = {name for limit in self.limits({}) for name in limit.weights}
        self.order = sorted(self.free, key=summed.__contains__)

    def complete(self, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """All the parameters: the fixed ones, those given, and blanks for the rest."""
        known = {name: double(value) for name, value in self.fixed.items()} | dict(values)
        return {
            p.name: known[p.name] if p.name in known else pt.dscalar(p.name)
            for p in self.parameters
        }

    def limits(self, values: Mapping[str, Tensor]) -> Sequence[Limit]:
        return self.limit_function(SimpleNamespace(**self.complete(values)))

    def conditions(self) -> list[str]:
        """The region in words."""
        bounds = [
            f"{p.name} {sign}{'=' * p.closed} {end:g}"
            for p in self.parameters
            for sign, end in [(">", p.lower), ("<", p.upper)]
            if math.isfinite(end) and p.name not in self.fixed
        ]
        return [", ".join(bounds)] * bool(bounds) + [limit.text for limit in self.limits({})]

    def contains(self, values: Mapping[str, Tensor]) -> Tensor:
        full = self.complete(values)
        checks = [limit.holds(full) for limit in self.limits(values)]
        checks += [p.admits(full[p.name]) for p in self.parameters]
        return reduce(pt.and_, checks)

    def interval(self, name: str, earlier: Mapping[str, Tensor]) -> Interval:
        """The bounds of one parameter, given those before it; None where there is none."""
        ends: list[list[Tensor]] = [[double(e)] * math.isfinite(e) for e in self.boxes[name]]
        for limit in self.limits(earlier):
            if name not in limit.weights:
                continue
            for side, bound in enumerate((limit.lower, limit.upper)):
                kindest = {n: self.boxes[n][1 - side] for n in limit.weights if n not in earlier}
                kindest[name] = 0.0
                if all(map(math.isfinite, (bound, *kindest.values()))):
                    rest = limit.total({**earlier, **{n: double(v) for n, v in kindest.items()}})
                    ends[side].append((bound - rest) / limit.weights[name])
        return (
            reduce(pt.maximum, ends[0]) if ends[0] else None,
            reduce(pt.minimum, ends[1]) if ends[1] else None,
        )

    def constrain(self, unconstrained: Sequence[Tensor]) -> tuple[dict[str, Tensor], Tensor]:
        """The free parameters, and the log of the map's Jacobian."""
        given = dict(zip(self.free, unconstrained, strict=True))
        values: dict[str, Tensor] = {}
        log_jacobian = double(0)
        for name in self.order:
            u, (low, high) = given[name], self.interval(name, values)
            if low is not None and high is not None:
                values[name] = low + (high - low) * pt.sigmoid(u)
                log_jacobian += pt.log(high - low) - pt.softplus(u) - pt.softplus(-u)
            elif low is not None or high is not None:
                values[name] = high - pt.exp(u) if low is None else low + pt.exp(u)
                log_jacobian += u
            else:
                values[name] = u
        return values, log_jacobian

    def unconstrain(self, natural: Sequence[Tensor], margin: Tensor) -> list[Tensor]:
        """The inverse map, after moving each value ``margin`` inside its interval."""
        given = dict(zip(self.free, natural, strict=True))
        values: dict[str, Tensor] = {}
        result = {}
        for name in self.order:
            x, (low, high) = given[name], self.interval(name, values)
            if low is not None and high is not None:
                share = (x - low) / (high - low)
                share = pt.switch((share > 0) & (share < 1), share, pt.clip(share, margin, 1 - margin))
                result[name] = pt.log(share) - pt.log1p(-share)
                values[name] = low + (high - low) * share
            elif low is not None or high is not None:
                gap = high - x if low is None else x - low
                gap = pt.switch(gap > 0, gap, margin)
                result[name] = pt.log(gap)
                values[name] = high - gap if low is None else low + gap
            else:
                result[name] = values[name] = x
        return [result[name] for name in self.free]
