"""A process with its data, priors and fixed values: all that inference needs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesvol.compiler.forgetting import CONDITION
from bayesvol.core.data import Data, Facts
from bayesvol.core.densities import Densities
from bayesvol.core.process import Process
from bayesvol.core.region import Region
from bayesvol.core.restricted import check_fixed, check_mass
from bayesvol.distributions.parameter import Parameter
from bayesvol.distributions.priors import Prior, as_prior

_BLOCK_CELLS = 2_000_000


def _resolve(value: Any, facts: Facts) -> Any:
    return value(facts) if callable(value) else value


class Posterior:
    """``chosen`` are the user's priors; ``priors`` adds a default for each other free parameter."""

    def __init__(
        self,
        process: Process,
        data: Data,
        chosen: Mapping[str, Prior],
        fixed: Mapping[str, float],
    ) -> None:
        self.process, self.data = process, data
        self.fixed = dict(fixed)
        self.parameters: list[Parameter] = [p for p in process.parameters if p.name not in fixed]
        self.names = [parameter.name for parameter in self.parameters]
        self.priors = {
            p.name: chosen.get(p.name) or as_prior(p.name, _resolve(p.prior, data.facts))
            for p in self.parameters
        }
        self.rows = np.ascontiguousarray(data.rows.to_numpy(dtype=float))

    def check(self, chosen: Sequence[str]) -> None:
        """Refuse fixed values and ``chosen`` priors that leave nothing of the region."""
        if self.fixed:
            check_fixed(
                Region(self.process.parameters, self.process.limits, self.fixed), self.guess
            )
        if chosen:
            check_mass(self.region, self.priors, chosen, self.guess)

    @property
    def without_priors(self) -> "Posterior":
        """The same posterior over the whole admissible region."""
        if all(self.region.boxes[p.name] == (p.lower, p.upper) for p in self.parameters):
            return self
        flat = dict.fromkeys(self.names, Prior("Flat"))
        return Posterior(self.process, self.data, flat, self.fixed)

    @cached_property
    def region(self) -> Region:
        boxes = {name: prior.support for name, prior in self.priors.items()}
        return Region(self.process.parameters, self.process.limits, self.fixed, boxes)

    @cached_property
    def guess(self) -> np.ndarray:
        """Plausible values of the free parameters, which may lie outside a narrowed region."""
        return np.array([_resolve(p.start, self.data.facts) for p in self.parameters], float)

    @cached_property
    def densities(self) -> Densities:
        key = (tuple(self.fixed.items()), tuple(prior.form for prior in self.priors.values()))
        return self.process.once(key, lambda: Densities(self.process, self.region, self.priors))

    @cached_property
    def constants(self) -> np.ndarray:
        """What the compiled densities read beside the rows."""
        adjustable = [value for prior in self.priors.values() for value in prior.adjustable]
        return np.array([*self.data.settings.values(), *adjustable])

    def log_prior(self, draws: np.ndarray) -> np.ndarray:
        """As (draws, parameters)."""
        constants = np.broadcast_to(self.constants, (len(draws), len(self.constants)))
        return self.densities.prior_terms(np.hstack([draws, constants]))

    def names_in(self, term: str) -> list[str]:
        """The free parameters that one term of the likelihood depends on."""
        recursion = self.process.recursion
        used = {v.name for v in ancestors([recursion.outputs[term], *recursion.next_state])}
        return [name for name in self.names if name in used]

    def inputs(self, draws: np.ndarray) -> np.ndarray:
        """Rows of free parameters, completed to what the recursion takes."""
        draws = np.atleast_2d(draws)
        values = dict(zip(self.names, draws.T, strict=True)) | self.fixed
        columns = [
            *(values[p.name] for p in self.process.parameters),
            *self.data.settings.values(),
        ]
        return np.column_stack([np.broadcast_to(column, len(draws)) for column in columns])

    def blocks(self, draws: np.ndarray, names: Sequence[str]) -> Iterator[dict[str, np.ndarray]]:
        """The recursion's outputs as (draws, days), a few days at a time to bound the memory."""
        inputs, state = self.inputs(draws), None
        days = max(1, _BLOCK_CELLS // len(inputs))
        for start in range(0, len(self.rows), days):
            outputs, state = self.process.run(names, inputs, self.rows[start : start + days], state)
            yield outputs

    def exponent(self, draws: np.ndarray) -> np.ndarray:
        """Each draw's Lyapunov exponent, which must be negative; minus infinity if it needn't."""
        inputs, growth = self.inputs(draws), self.process.recursion.growth
        if growth is None:
            return np.full(len(inputs), -np.inf)
        total = self.process.run((), inputs, self.rows, recursion=growth)[0]["total"]
        return np.where(np.isnan(total), np.inf, total / len(self.rows))

    @property
    def conditions(self) -> list[str]:
        """The admissible region in words."""
        return self.region.conditions() + [CONDITION] * bool(self.process.recursion.growth)

    def terms(self, point: np.ndarray) -> np.ndarray:
        """The log-likelihood at one point, as (days, terms)."""
        names = self.process.recursion.terms
        outputs, _ = self.process.run(names, self.inputs(point), self.rows)
        return np.column_stack([outputs[name][0] for name in names])
