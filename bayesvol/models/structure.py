"""What every kind of model supplies, before it meets data or priors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesvol.models.filter import Filter
from bayesvol.models.recursion import Recursion, Tensor
from bayesvol.models.region import Limit, Parameter

Built = TypeVar("Built")
_MOST_KEPT = 64


@dataclass(frozen=True)
class Sample:
    """A table made ready for one model.

    ``table`` holds the user's own values. ``rows`` has what the recursion reads on each day that
    enters the likelihood, and ``observed`` the series that it explains, a column a term.
    ``settings`` are the recursion's inputs that follow the parameters.
    """

    table: pd.DataFrame
    rows: pd.DataFrame
    observed: pd.DataFrame
    settings: dict[str, float]
    scale: Any


class Structure(ABC):
    """A model's equations, with the code compiled from them."""

    name: str
    parameters: tuple[Parameter, ...]
    recursion: Recursion
    # The recursion's output that is each series' variance; a lone series has no name.
    variances: Mapping[str, str] = MappingProxyType({"": "variance"})

    def __init__(self) -> None:
        self._compiled: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_compiled": {}}

    @abstractmethod
    def limits(self, p: Any) -> Sequence[Limit]: ...

    @abstractmethod
    def table(self, daily: Any, units: Any = None, judged_days: int | None = None) -> pd.DataFrame:
        """The columns that the model reads, checked and in percent.

        The units are judged from the rows ``[:judged_days]``.
        """

    @abstractmethod
    def sample(self, daily: Any, *, fitting: bool = True, **settings: Any) -> Sample:
        """Check a table and prepare it; ``fitting=False`` allows one too poor to estimate from."""

    @abstractmethod
    def equations(self) -> list[str]: ...

    @abstractmethod
    def simulate_graph(self, parameters: Tensor, p: Any, rows: Tensor) -> tuple[Any, list[Tensor]]:
        """Noise, and the function from ``(parameters, rows, *noise)`` to a path for each term."""

    def flattened(self, daily: Any) -> Any:
        """Several series' tables as one."""
        return daily

    def freeze(self) -> "Structure":
        """Trace a user's functions now, so that later edits to them change nothing here."""
        return self

    def once(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """Reuse compiled code across data sets and refits."""
        if key not in self._compiled:
            if len(self._compiled) >= _MOST_KEPT:
                del self._compiled[next(iter(self._compiled))]
            self._compiled[key] = build()
        return self._compiled[key]

    def run(
        self,
        names: Sequence[str],
        parameters: np.ndarray,
        rows: np.ndarray,
        state: np.ndarray | None = None,
        recursion: Recursion | None = None,
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """A recursion's outputs for each draw and day, and the state after the last day."""
        chosen = recursion or self.recursion
        return self.once((chosen, *names), lambda: Filter(chosen, names))(parameters, rows, state)

    def totals(
        self, parameters: np.ndarray, rows: np.ndarray, state: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's log-likelihood of the rows, and its state after them."""
        outputs, state = self.run((), parameters, rows, state)
        return outputs["total"], state
