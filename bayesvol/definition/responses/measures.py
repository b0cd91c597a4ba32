"""Models of one or several realized measures alone, such as HAR."""

from collections.abc import Mapping, Sequence

from bayesvol.common.shapes import ByDay
from bayesvol.definition.columns import Column
from bayesvol.definition.responses.base import Response, Volatility
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.innovations.normal import Normal
from bayesvol.distributions.maths import Array
from bayesvol.distributions.scaled import Scaled

# A measure that moves more than this with the first is a quarticity, which goes with its square.
_QUARTIC = 1.5


class Measures(Response):
    """The variance is the mean of each table's first measure."""

    name, columns, has_volatility = "measure", (), False

    def moments(self, values: ByDay) -> tuple[float, float]:
        return 0.0, values.mean()

    def equations(
        self, mean: str, volatility: Volatility, shocks: Sequence[str], recursion: Sequence[str]
    ) -> list[str]:
        return [*recursion, *shocks]

    def anchors(
        self, leading: Sequence[Column], variance: Array, values: Mapping[str, Array]
    ) -> dict[str, Array]:
        return {column.series: values[column.source] for column in leading}

    def elasticity(self, estimated: float) -> float:
        return 2.0 if estimated > _QUARTIC else 1.0

    def has_mean(self, column: Column, distribution: Distribution) -> bool | None:
        """The exponential of a Student-t has none."""
        if not isinstance(distribution, Scaled):
            return None
        return not column.transform.startswith("log") or isinstance(distribution.z, Normal)
