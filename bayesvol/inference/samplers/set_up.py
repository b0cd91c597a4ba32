"""What a sampler spends before its chains begin."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bayesvol.inference.compiled_density import CompiledDensity


@dataclass
class SetUp:
    """A running total. ``recorded`` of the evaluations are in the sampler's own count too."""

    seconds: float = 0.0
    evaluations: int = 0
    recorded: int = 0

    @contextmanager
    def charged_for(self, density: CompiledDensity) -> Iterator[None]:
        began, before = time.perf_counter(), density.evaluations
        yield
        self.seconds += time.perf_counter() - began
        self.evaluations += density.evaluations - before

    def add(self, other: "SetUp") -> None:
        self.seconds += other.seconds
        self.evaluations += other.evaluations
        self.recorded += other.recorded
