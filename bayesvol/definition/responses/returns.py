"""Models of one asset's returns."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesvol.common.shapes import ByDay
from bayesvol.definition.columns import RETURNS, Column
from bayesvol.definition.responses.base import Response, Volatility
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.maths import Array


class Returns(Response):
    """The return is a mean plus a volatility times a shock."""

    name, columns, has_volatility = "returns", (RETURNS,), True

    def moments(self, values: ByDay) -> tuple[float, float]:
        return values.mean(), values.var()

    def equations(
        self, mean: str, volatility: Volatility, shocks: Sequence[str], recursion: Sequence[str]
    ) -> list[str]:
        returns = [f"ret[t] = {mean}e[t]", *volatility.shock]
        returns = [line.replace("sigma[t]", volatility.symbol) for line in returns]
        return [*returns, *shocks, *volatility.definitions, *recursion]

    def anchors(
        self, leading: Sequence[Column], variance: Array, values: Mapping[str, Array]
    ) -> dict[str, Array]:
        return {"": variance}

    def elasticity(self, estimated: float) -> float:
        return float(np.clip(estimated, 0, 1))

    def has_mean(self, column: Column, distribution: Distribution) -> None:
        return None
