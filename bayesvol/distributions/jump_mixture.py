"""An innovation with a Poisson number of normal jumps."""

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import special

from bayesvol.compiler.recursion import Tensor
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.innovations.normal import Normal
from bayesvol.distributions.maths import Array

# The likelihood sums over so many jumps a day. Forecasts go on until the rest is negligible.
MOST_JUMPS = 12
_NEGLIGIBLE, _MOST_IN_FORECASTS = 1e-8, 30
# Newton's method squares the error, so a step this small leaves next to none.
_MOST_STEPS, _SETTLED = 60, 1e-5


class Seen(NamedTuple):
    """What a day's value tells of its jumps: the chance of any, and their expected number."""

    probability: Tensor
    count: Tensor


class JumpMixture(Distribution):
    """Given ``n ~ Poisson(intensity)``, ``shift * (n - intensity) + sqrt(calm + n * added) * z``.

    Its mean is 0, and its variance ``calm + intensity * (shift² + added)``. Its arguments are
    those four, then the ones of ``z``.
    """

    def __init__(
        self, z: Innovation, intensity: Array, shift: Array, calm: Array, added: Array
    ) -> None:
        super().__init__(intensity, shift, calm, added, *z.arguments)
        self.z, self.intensity, self.shift, self.calm, self.added = z, intensity, shift, calm, added

    def at(self, *arguments: Array) -> "JumpMixture":
        return JumpMixture(self.z.at(*arguments[4:]), *arguments[:4])

    def _mean(self, count: Array) -> Array:
        return self.shift * (count - self.intensity)

    def _variance(self, count: Array) -> Array:
        return self.calm + count * self.added

    def _chances(self, of_none: Array, most: int) -> Iterator[Array]:
        counts = range(1, most + 1)
        return accumulate(counts, lambda x, n: x * self.intensity * (1 / n), initial=of_none)

    def _densities(self, x: Tensor) -> tuple[list[Tensor], Tensor]:
        """Each count's share of the density, and the log of a factor that they all leave out."""
        counts, moved = range(MOST_JUMPS + 1), x + self.shift * self.intensity
        narrowing = [1 / pt.sqrt(self._variance(float(n))) for n in counts]
        logs = [self.z.logp((moved - float(n) * self.shift) * narrowing[n]) for n in counts]
        top = disconnected_grad(reduce(pt.maximum, logs))
        parts = zip(self._chances(1.0, MOST_JUMPS), narrowing, logs, strict=True)
        densities = [chance * narrow * pt.exp(log - top) for chance, narrow, log in parts]
        return densities, top - self.intensity

    def logp(self, x: Tensor) -> Tensor:
        (none, *some), log_factor = self._densities(x)
        return log_factor + pt.log(none + pt.add(*some))

    def seen(self, x: Tensor) -> Seen:
        none, *some = self._densities(x)[0]
        share = 1 / (none + pt.add(*some))
        counted = (float(n) * density for n, density in enumerate(some, 1))
        return Seen(pt.add(*some) * share, pt.add(*counted) * share)

    def _counted(self, fewest: int = 0) -> list[tuple[Array, Array, Array]]:
        """Each count's chance, mean and SD, as arrays."""
        highest = np.nan_to_num(self.intensity, posinf=0).max(initial=0)
        most = np.count_nonzero(special.pdtrc(np.arange(_MOST_IN_FORECASTS), highest) > _NEGLIGIBLE)
        chances = enumerate(self._chances(np.exp(-self.intensity), max(int(most), fewest)))
        return [(chance, self._mean(n), np.sqrt(self._variance(n))) for n, chance in chances]

    @cached_property
    def _parts(self) -> list[tuple[Array, Array, Array]]:
        return self._counted()

    @np.errstate(divide="ignore")
    def logpdf(self, x: Array) -> Array:
        # A crash is best explained by a count that has next to no chance beforehand.
        parts = self._counted(MOST_JUMPS)
        logs = [np.log(chance / sd) + self.z.logpdf((x - mean) / sd) for chance, mean, sd in parts]
        top = np.nan_to_num(np.max(logs, axis=0), neginf=0)
        return top + np.log(sum(np.exp(log - top) for log in logs))

    def _pdf(self, x: Array) -> Array:
        parts = self._parts
        return sum(chance / sd * np.exp(self.z.logpdf((x - m) / sd)) for chance, m, sd in parts)

    def cdf(self, x: Array) -> Array:
        return sum(chance * self.z.cdf((x - mean) / sd) for chance, mean, sd in self._parts)

    def partial_mean(self, x: Array) -> Array:
        total = 0.0
        for chance, mean, sd in self._parts:
            z = (x - mean) / sd
            total += chance * (mean * self.z.cdf(z) + sd * self.z.partial_mean(z))
        return total

    def falling_share(self) -> Array:
        total = 0.0
        for chance, mean, sd in self._parts:
            z = -mean / sd
            below = mean**2 * self.z.cdf(z) + 2 * mean * sd * self.z.partial_mean(z)
            total += chance * (below + sd**2 * self.z.partial_square(z))
        return total / (self.calm + self.intensity * (self.shift**2 + self.added))

    @np.errstate(all="ignore")
    def quantile(self, level: Array) -> Array:
        """By Newton's method on the normal scores of the cdf, which are nearly a straight line.

        The least and the greatest of the parts' quantiles bracket it.
        """
        z = self.z.quantile(level)
        ends = np.broadcast_arrays(*(mean + sd * z for _, mean, sd in self._parts))
        low, high, wanted = np.min(ends, axis=0), np.max(ends, axis=0), special.ndtri(level)
        x = np.clip(z, low, high)
        for _ in range(_MOST_STEPS):
            score = special.ndtri(self.cdf(x))
            low, high = np.where(score > wanted, low, x), np.where(score > wanted, x, high)
            moved = x - (score - wanted) * np.exp(Normal().logpdf(score)) / self._pdf(x)
            x, before = np.where((moved >= low) & (moved <= high), moved, (low + high) / 2), x
            if not np.any(abs(x - before) > _SETTLED):
                break
        return x

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        # On a path that has overflowed the intensity is no number.
        count = rng.poisson(np.nan_to_num(self.intensity, posinf=0), size)
        return self._mean(count) + np.sqrt(self._variance(count)) * self.z.draw(rng, size)

    @property
    def sources(self) -> list[Distribution]:
        return [self.z, Normal()]

    def from_sources(self, draws: Sequence[Tensor]) -> Tensor:
        level = 0.5 * pt.erfc(draws[1] / np.sqrt(2))
        chances = self._chances(pt.exp(-self.intensity), _MOST_IN_FORECASTS)
        count = pt.add(*(pt.switch(level > below, 1.0, 0.0) for below in accumulate(chances)))
        return self._mean(count) + pt.sqrt(self._variance(count)) * draws[0]
