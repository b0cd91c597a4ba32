"""A family under one choice of its options, with the code compiled from it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from pytensor.graph.traversal import ancestors

from bayesvol.compiler import grid_kernels
from bayesvol.compiler.filter import Filter
from bayesvol.compiler.forgetting import with_forgetting
from bayesvol.compiler.grid_filter import GridFilter
from bayesvol.compiler.jit import Kernel
from bayesvol.compiler.loops import lanes_for, summed_kernel
from bayesvol.compiler.recursion import Recursion, Tensor, double
from bayesvol.compiler.stretches import striped
from bayesvol.core.columns import RETURNS, Column
from bayesvol.core.family import Family, Values
from bayesvol.core.graph import DayGraph
from bayesvol.core.labels import regressor_columns
from bayesvol.core.mean import Mean
from bayesvol.core.orders import with_order
from bayesvol.core.regimes import with_regimes
from bayesvol.core.region import Limit
from bayesvol.core.terms import Drive
from bayesvol.distributions.innovation import Innovation
from bayesvol.errors import InputError

Built = TypeVar("Built")
_MOST_KEPT = 64
# A latent variance is uncertain mostly for its own noise, which is integrated exactly.
MOST_DRAWS, _MOST_LATENT_DRAWS = 8000, 1000


class Process:
    """The family's functions are traced at once, so later edits to them change nothing here.

    ``remake`` is a call that gives the same process elsewhere, with the code compiled there.
    """

    remake: tuple[Callable[..., "Process"], tuple[Any, ...]] | None = None

    def __init__(
        self,
        name: str,
        family: Family,
        drive: str,
        innovation: type[Innovation],
        mean: str = "zero",
        regressors: Sequence[str] = (),
        known: Sequence[str] = (),
        stationary: bool = True,
        invertible: bool = True,
        arma: Sequence[int] = (0, 0),
        mean_regressors: Sequence[str] = (),
        in_mean: str | None = None,
        order: Sequence[int] = (1, 1),
        regimes: int = 1,
    ) -> None:
        if stray := [column for column in known if column not in (*regressors, *mean_regressors)]:
            raise InputError(f"known= names {stray[0]!r}, which is not in regressors=. Add it.")
        if regimes > 1 and max(order) > 1:
            raise InputError("Each regime has one lag. Give regimes= or order=, not both.")
        column = regressor_columns([*regressors, *mean_regressors], family, regimes).__getitem__
        self.drive = Drive(family, drive, [*map(column, regressors)], known, regimes)
        family = with_order(family, order) if max(order) > 1 else family
        family = with_regimes(family, regimes, self.drive) if regimes > 1 else family
        self.name, self.family = name, family
        self.mean = Mean.of(mean, arma, [*map(column, mean_regressors)], in_mean)
        self.stationary, self.invertible = stationary, invertible
        self.graph = graph = DayGraph(family, innovation, self.mean, self.drive)
        self.parameters, self.variances = graph.parameters, graph.variances
        self.lead = max(column.days for column in graph.row)
        self._compiled: dict[Hashable, Any] = {}
        for names in ([p.name for p in self.parameters], [c.label for c in graph.row]):
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(
                    f"{name} would have {twice[0]!r} twice. Rename the parameter or the regressor."
                )
        if not graph.explains_returns and any(c.name == RETURNS for c in graph.row):
            raise InputError(f"{name} reads the returns, so its observe must yield 'ret' first.")

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.remake or super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_compiled": {}}

    @cached_property
    def recursion(self) -> Recursion:
        """The likelihood of the day's data."""
        recursion = self.graph.recursion
        watched = self.invertible and recursion.state and not recursion.latent
        return with_forgetting(recursion) if watched else recursion

    @property
    def is_latent(self) -> bool:
        """Whether the variance has noise of its own, which a grid integrates out."""
        return self.graph.recursion.latent is not None

    @property
    def columns(self) -> list[str]:
        """Those that each series' table must have."""
        graph, family = self.graph, self.family
        names = [*graph.drive.measures, *self.regressors, *family.measures, *family.known]
        names += [series.name for series in family.slow]
        return list(dict.fromkeys([RETURNS] * graph.explains_returns + names))

    @property
    def regressors(self) -> list[str]:
        return list(dict.fromkeys(c.name for c in (*self.drive.regressors, *self.mean.regressors)))

    @property
    def unexplained(self) -> list[Column]:
        """A column for each source that is read, and has no distribution of its own."""
        explained = {each.column.source for each in self.graph.observed}
        plain = (Column(c.name, series=c.series) for c in self.graph.row)
        return [column for column in dict.fromkeys(plain) if column.source not in explained]

    @cached_property
    def used(self) -> set[str]:
        """The names of the parameters and settings that the likelihood or a forecast needs."""
        r = self.graph.recursion
        spreads = r.latent[:2] if r.latent else ()
        found = ancestors([*r.outputs.values(), *r.next_state, *r.first_state, *spreads])
        return {v.name for v in set(found).intersection(r.parameters)}

    def limits(
        self, p: SimpleNamespace, means: Mapping[str, float] | None = None
    ) -> Sequence[Limit]:
        """``means`` are the figures of the data that the limits read: see `averaged`."""
        return self._limits(p, lambda label: double(1 if means is None else means[label]))

    def _limits(self, p: SimpleNamespace, sample_mean: Callable[[str], Tensor]) -> list[Limit]:
        values, z = Values(**vars(p)), self.graph.innovation
        values.innovation = z.at(*(values[each.name] for each in z.parameters))
        values.sample_mean = sample_mean
        bounds = self.family.bounds(values, values.innovation, self.stationary)
        return [*bounds, *self.mean.limits(values)]

    @cached_property
    def averaged(self) -> list[str]:
        """What the limits read of the data, as `Facts.average` takes it."""
        asked: dict[str, Tensor] = {}
        self._limits(self.graph.p, lambda label: asked.setdefault(label, double(1)))
        return list(asked)

    def equations(self) -> list[str]:
        graph, family = self.graph, self.family
        unwritten = ["state[t] = step(state[t-1], day[t-1])"] * bool(family.step)
        unwritten += [
            f"{c.formula('t')} ~ observe(state[t], day[t])"
            for c, *_ in graph.observed
            if family.observe
        ]
        recursion, *others = family.equation.splitlines() if family.equation else unwritten
        lines = [recursion + self.drive.formula(graph.p), *others]
        shocks = [graph.innovation.equation] * (graph.innovation in graph.observed[0].shock.sources)
        if not graph.explains_returns:
            return lines + shocks
        mean = self.mean.formula if graph.observed[0].mean is graph.usual_mean else "m[t] + "
        returns = [f"ret[t] = {mean}e[t]", "e[t] = sigma[t] * z[t]"]
        if self.is_latent:  # There sigma is the usual name of a parameter.
            returns = [line.replace("sigma[t]", "exp(h[t] / 2)") for line in returns]
            return [*returns, *shocks, *lines]
        return [*returns, *shocks, *self.drive.link.equations, *lines]

    def once(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """Reuse compiled code across data sets and refits."""
        if key not in self._compiled:
            if len(self._compiled) >= _MOST_KEPT:
                del self._compiled[next(iter(self._compiled))]
            self._compiled[key] = build()
        return self._compiled[key]

    @property
    def state_size(self) -> int:
        return len(self.graph.recursion.state)

    @property
    def most_draws(self) -> int:
        """Longer runs are thinned to this many for forecasts and bands, which filter each."""
        return _MOST_LATENT_DRAWS if self.is_latent else MOST_DRAWS

    @cached_property
    def _lanes(self) -> int:
        return lanes_for(self.recursion)

    def laid_out(self, rows: np.ndarray) -> np.ndarray:
        """As the `likelihood` reads them."""
        return rows if self.is_latent else striped(rows, self._lanes)

    @property
    def grid(self) -> GridFilter:
        return self.once("grid", lambda: GridFilter(self.recursion))

    def likelihood(self, fixed: Mapping[str, float], varying: Sequence[int]) -> Kernel:
        """The `summed_kernel`, which every prior and every asset shares."""
        if self.is_latent:
            build = partial(grid_kernels.summed_kernel, self.recursion, varying)
            return self.once(("likelihood", *varying), build)
        held = {i: fixed[p.name] for i, p in enumerate(self.parameters) if p.name in fixed}
        key = ("likelihood", *held.items(), *varying)
        return self.once(key, lambda: summed_kernel(self.recursion, held, varying))

    def run(
        self,
        names: Sequence[str],
        parameters: np.ndarray,
        rows: np.ndarray,
        state: np.ndarray | None = None,
        recursion: Recursion | None = None,
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """A recursion's outputs for each draw and day, and the state after the last day.

        A latent model's are given the earlier days; its state is as `GridFilter` packs it.
        """
        if self.is_latent:
            return self.grid(names, parameters, rows, state)
        chosen = recursion or self.graph.recursion
        return self.once((chosen, *names), lambda: Filter(chosen, names))(parameters, rows, state)

    def totals(
        self, parameters: np.ndarray, rows: np.ndarray, state: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's log-likelihood of the rows, and its state after them."""
        outputs, state = self.run((), parameters, rows, state)
        return outputs["total"], state
