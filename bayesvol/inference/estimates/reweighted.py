"""Draws from one posterior that stand for a nearby one, by Pareto-smoothed importance weights."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesvol.common.shapes import ByColumn, ByDraw, DrawByColumn
from bayesvol.inference.chains import Settings
from bayesvol.inference.estimates.draws import Draws
from bayesvol.inference.pareto import HIGH_PARETO_K, pareto_smooth, systematic
from bayesvol.posterior.posterior import Posterior

# Weights can be too uneven to use well before their tail looks heavy.
_LEAST_EFFECTIVE_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class Reweighted(Draws):
    """Forecasts weigh the ``proposal``. All else reads ``values``, which are resampled from it."""

    proposal: DrawByColumn
    weights: ByDraw
    pareto_k: float
    log_weights: ByDraw

    @classmethod
    def of(cls, proposal: DrawByColumn, log_weights: ByDraw, settings: Settings) -> Self:
        (smoothed,), (pareto_k,) = pareto_smooth(np.fmax(log_weights, -1e300)[None])
        weights = np.exp(smoothed)
        return cls(
            proposal[systematic(weights, len(weights))][None],
            settings=settings,
            proposal=proposal,
            weights=weights,
            pareto_k=float(pareto_k),
            log_weights=log_weights,
        )

    @property
    def effective_share(self) -> float:
        """Kish's effective sample size, over the number of draws."""
        return float(1 / np.square(self.weights).sum() / len(self.weights))

    @property
    def is_reliable(self) -> bool:
        is_even = self.effective_share >= _LEAST_EFFECTIVE_SHARE
        return (
            bool(np.isfinite(self.log_weights).all()) and self.pareto_k <= HIGH_PARETO_K and is_even
        )

    @property
    def centre(self) -> ByColumn:
        return self.weights @ self.proposal

    def weighted(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        return (
            (self.proposal, self.weights) if len(self.weights) <= most else super().weighted(most)
        )

    def importance_sample(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        return self.proposal, self.log_weights

    @property
    def method(self) -> str:
        return f"{super().method}, reweighted"

    def notes(self, posterior: Posterior) -> list[str]:
        days = self.settings.get("reweighted_days", 0)
        return [
            *super().notes(posterior),
            f"The draws were made {days} day{'s' if days > 1 else ''} ago, and reweighted since "
            f"(Pareto k {self.pareto_k:.2f}, effective share {self.effective_share:.0%}).",
        ]

    def stored(self) -> Settings:
        return super().stored() | {"proposal": self.proposal, "log_weights": self.log_weights}

    def warnings(self, posterior: Posterior) -> list[str]:
        if self.is_reliable:
            return []
        return [
            f"A few draws carry the weights (Pareto k {self.pareto_k:.2f}, and an effective share "
            f"of {self.effective_share:.0%}), so the figures are rough. Fit the model again."
        ]
