"""One innovation at several scales, of which chance picks one."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.innovations.normal import Normal
from bayesvol.distributions.maths import Array

_MOST_STEPS, _SETTLED = 60, 1e-10


@np.errstate(all="ignore")
def quantile_between(
    mixture: Distribution, level: Array, x: Array, low: Array, high: Array
) -> Array:
    """By Newton's method from ``x``, between the least and the greatest of the parts' quantiles."""
    for _ in range(_MOST_STEPS):
        excess = mixture.cdf(x) - level
        low, high = np.where(excess > 0, low, x), np.where(excess > 0, x, high)
        moved = x - excess / np.exp(mixture.logpdf(x))
        x, before = np.where((moved >= low) & (moved <= high), moved, (low + high) / 2), x
        if not np.any(abs(x - before) > _SETTLED):
            break
    return x


class Blend(Distribution):
    """``z / narrowing[k]`` with ``chances[k]``. Its arguments are those, then the ones of ``z``."""

    def __init__(self, z: Innovation, chances: Sequence[Array], narrowing: Sequence[Array]) -> None:
        super().__init__(*chances, *narrowing, *z.arguments)
        self.z, self.chances, self.narrowing = z, chances, narrowing
        self._parts = list(zip(chances, narrowing, strict=True))

    def at(self, *arguments: Array) -> "Blend":
        count = len(self.chances)
        z = self.z.at(*arguments[2 * count :])
        return Blend(z, arguments[:count], arguments[count : 2 * count])

    def _densities(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        """Each part's share of the density, over a common factor that keeps it from underflow."""
        logs = [self.z.logp(x * narrow) for narrow in self.narrowing]
        top = disconnected_grad(reduce(pt.maximum, logs))
        parts = zip(self._parts, logs, strict=True)
        return [chance * narrow * pt.exp(log - top) for (chance, narrow), log in parts], top

    def logp(self, x: Tensor) -> Tensor:
        densities, top = self._densities(x)
        return top + pt.log(pt.add(*densities))

    def updated(self, x: Tensor) -> list[Tensor]:
        """The chances once ``x`` has been seen."""
        densities, _ = self._densities(x)
        return [each * (1 / pt.add(*densities)) for each in densities]

    def logpdf(self, x: Array) -> Array:
        logs = [
            np.log(chance * narrow) + self.z.logpdf(x * narrow) for chance, narrow in self._parts
        ]
        return reduce(np.logaddexp, logs)

    def cdf(self, x: Array) -> Array:
        return sum(chance * self.z.cdf(x * narrow) for chance, narrow in self._parts)

    def partial_mean(self, x: Array) -> Array:
        return sum(
            chance / narrow * self.z.partial_mean(x * narrow) for chance, narrow in self._parts
        )

    def falling_share(self) -> Array:
        return self.z.falling_share()

    def quantile(self, level: Array) -> Array:
        x = self.z.quantile(level)
        ends = np.broadcast_arrays(*(x / narrow for narrow in self.narrowing))
        return quantile_between(self, level, x, np.min(ends, axis=0), np.max(ends, axis=0))

    def _picked(self, level: Array, where: Array) -> Array:
        picked, below = self.narrowing[0], 0
        for chance, narrow in zip(self.chances, self.narrowing[1:], strict=False):
            below = below + chance
            picked = where(level > below, narrow, picked)
        return picked

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.z.draw(rng, size) / self._picked(rng.random(size), np.where)

    @property
    def sources(self) -> list[Distribution]:
        return [self.z, Normal()]

    def from_sources(self, draws: Sequence[Tensor]) -> Tensor:
        return draws[0] / self._picked(0.5 * pt.erfc(draws[1] / np.sqrt(2)), pt.switch)
