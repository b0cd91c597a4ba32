"""What the rules for operations need of a program, which itself is built by those rules."""

from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np


class Node(NamedTuple):
    """One operation on earlier nodes; ``detail`` tells leaves and constants apart."""

    operation: str
    arguments: tuple[int, ...] = ()
    detail: Any = None


class Nodes(Protocol):
    """See `bayesvol.compiler.scalar.program.Program`. A node is known by its number."""

    nodes: list[Node]

    def leaves(self, count: int) -> list[int]: ...

    def constant(self, value: float) -> int: ...

    def foreign(self, call: Callable[[np.ndarray], float], arguments: tuple[int, ...]) -> int: ...

    def value(self, number: int) -> float | None: ...

    def apply(self, operation: str, *arguments: int) -> int: ...

    def needed(self, outputs: Iterable[int], known: Container[int] = ()) -> list[int]: ...
