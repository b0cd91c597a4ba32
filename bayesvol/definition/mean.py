"""The returns' mean: an intercept, ARMA terms, regressors and a price of risk."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pytensor.tensor as pt

from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import Tensor, double
from bayesvol.definition.columns import Column
from bayesvol.definition.family import Day, Values
from bayesvol.definition.region import Limit
from bayesvol.definition.roots import stable
from bayesvol.definition.statistics import SampleStatistics
from bayesvol.distributions.maths import squared
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import normal

MEANS, RISKS = ("zero", "constant", "ar1"), ("volatility", "variance")


@dataclass(frozen=True)
class Mean:
    """Its state is the last ``ar`` returns, the last ``ma`` shocks, and the last regressors."""

    has_intercept: bool = False
    ar: int = 0
    ma: int = 0
    regressors: tuple[Column, ...] = ()
    risk: str | None = None

    @classmethod
    def of(
        cls, mean: str, arma: Sequence[int], regressors: Sequence[Column], in_mean: str | None
    ) -> "Mean":
        names = [*map(_coefficient, regressors)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"The mean would have {twice[0]!r} twice. Rename a mean regressor.")
        return cls(
            mean != "zero", max(arma[0], int(mean == "ar1")), arma[1], (*regressors,), in_mean
        )

    @property
    def _labels(self) -> list[str]:
        return [column.label for column in self.regressors]

    @property
    def _lagged(self) -> dict[str, str]:
        """What each coefficient multiplies, in the order of the state."""
        return (
            {f"ar{i}": f"ret[t-{i}]" for i in range(1, self.ar + 1)}
            | {f"ma{i}": f"e[t-{i}]" for i in range(1, self.ma + 1)}
            | {_coefficient(column): column.formula("t-1") for column in self.regressors}
        )

    @property
    def parameters(self) -> list[Parameter]:
        def widest(s: SampleStatistics) -> float:
            offsets = sum(abs(s.rows[x].mean()) / s.rows[x].std(ddof=0) for x in self._labels)
            return math.hypot(s.ret_mean, math.sqrt(s.variance)) * (1 + offsets)

        intercept = Parameter(
            "mu",
            lambda s: normal(0, widest(s)),
            lambda s: s.ret_mean,
            meaning="intercept of the mean",
        )
        power = 0.5 if self.risk == "variance" else 0.0
        kappa = Parameter(
            "kappa", lambda s: normal(0, 0.5 / s.variance**power), 0.0, meaning="price of risk"
        )
        return [
            *([intercept] if self.has_intercept else []),
            *(_lag_weight("ar", i, self.ar, "return") for i in range(1, self.ar + 1)),
            *(_lag_weight("ma", i, self.ma, "shock") for i in range(1, self.ma + 1)),
            *map(_slope, self.regressors),
            *([kappa] if self.risk else []),
        ]

    @property
    def formula(self) -> str:
        terms = (["mu"] if self.has_intercept else []) + [
            f"{n} * {x}" for n, x in self._lagged.items()
        ]
        if self.risk:
            terms.append("kappa * sigma[t]" + ("^2" if self.risk == "variance" else ""))
        return "".join(f"{term} + " for term in terms)

    def limits(self, p: Values) -> list[Limit]:
        names = list(self._lagged)
        ar, ma = names[: self.ar], names[self.ar : self.ar + self.ma]
        # With one lag the parameter's own bounds say it all.
        return [
            *(stable(ar, p) if self.ar > 1 else []),
            *(stable(ma, p, sign=-1) if self.ma > 1 else []),
        ]

    def first_state(self, first_return: Tensor, p: Values) -> dict[Tensor, Tensor]:
        firsts = [*[first_return] * self.ar, *[double(0)] * self.ma]
        firsts += map(p.sample_mean, self._labels)
        return {pt.dscalar(f"last_{n}"): x for n, x in zip(self._lagged, firsts, strict=True)}

    def value(self, state: Sequence[Tensor], p: Values, sd: Tensor) -> Tensor:
        terms = [p.mu] if self.has_intercept else []
        terms += [p[name] * x for name, x in zip(self._lagged, state, strict=True)]
        if self.risk:
            terms.append(p.kappa * (squared(sd) if self.risk == "variance" else sd))
        return sum(terms, double(0))

    def next_state(
        self, state: Sequence[Tensor], day: Day, read: Callable[[Column], Tensor]
    ) -> list[Tensor]:
        returns = [day.ret, *state[: self.ar - 1]] if self.ar else []
        shocks = [day.shock, *state[self.ar : self.ar + self.ma - 1]] if self.ma else []
        return [*returns, *shocks, *map(read, self.regressors)]


def _lag_weight(stem: str, lag: int, lags: int, what: str) -> Parameter:
    most = float(math.comb(lags, lag))  # No stable polynomial has a larger coefficient.
    meaning = (
        f"weight of yesterday's {what}" if lag == 1 else f"weight of the {what} {lag} days ago"
    )
    symbol = "a" if stem == "ar" else "b"
    return Parameter(
        f"{stem}{lag}", normal(0, 0.5), 0.0, -most, most, meaning, False, symbol=symbol
    )


def _coefficient(column: Column) -> str:
    return f"mu_{Column(column.name).label}"


def _slope(column: Column) -> Parameter:
    return Parameter(
        _coefficient(column),
        lambda s: normal(0, math.sqrt(s.variance) / s.rows[column.label].std(ddof=0)),
        0.0,
        meaning=f"the mean's slope on yesterday's {column.name}",
    )
