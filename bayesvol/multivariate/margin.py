"""What a joint model of several assets needs of each one's fit."""

from typing import Protocol

import pandas as pd

from bayesvol.common.shapes import PathByStep


class Margin(Protocol):
    """One series of returns, with its own dynamics taken out and put back."""

    def residuals(self) -> pd.Series:
        """Each fitted day's shock over its conditional SD, by date."""

    def pit(self) -> pd.Series:
        """Each fitted day's probability integral transform, given the days before it."""

    def paths(self, levels: PathByStep, seed: int) -> PathByStep:
        """The coming returns, each at that quantile of its day's distribution.

        A copula gives the ``levels``. Whatever else is random, such as a measure, takes ``seed``.
        """
