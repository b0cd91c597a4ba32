"""One value of each parameter, taken as it is."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvol.common.errors import InputError
from bayesvol.common.shapes import ByColumn, ByDraw, ChainByDrawByColumn, DrawByColumn
from bayesvol.definition.region import completed
from bayesvol.inference.chains import Chains, Settings
from bayesvol.inference.estimate import Counts, Figure, Scores
from bayesvol.inference.estimates.draws import COLUMNS
from bayesvol.inference.summaries import criteria
from bayesvol.posterior.posterior import Posterior

GIVEN = "given"


@dataclass(frozen=True)
class Given:
    """An `Estimate` with no spread, whose figures are those at its ``centre``."""

    centre: ByColumn
    settings: Settings = field(default_factory=lambda: {"sampler": GIVEN})

    centre_name = "given values"
    method = "given values"
    criteria = criteria.PENALISED
    chains = None

    @property
    def values(self) -> ChainByDrawByColumn:
        return self.centre[None, None]

    @property
    def flat(self) -> DrawByColumn:
        return self.centre[None]

    @property
    def stats(self) -> dict[str, np.ndarray]:
        return {}

    def require_chains(self, refusal: str) -> Chains:
        raise InputError("Every parameter was given, so this fit has no prior and no draws.")

    def weighted(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        return self.flat, np.ones(1)

    def spread(self, posterior: Posterior) -> DrawByColumn:
        return self.flat

    def reported(self, over_spread: Figure, at_centre: Callable[[], Figure]) -> Figure:
        return at_centre()

    def summary(self, posterior: Posterior, prob: float) -> pd.DataFrame:
        values = completed(dict(zip(posterior.names, self.centre, strict=True)), posterior.fixed)
        index = pd.Index([each.name for each in posterior.process.parameters], name="parameter")
        return pd.DataFrame(
            dict.fromkeys(COLUMNS, np.nan) | {"mean": index.map(values)}, index, dtype=float
        )

    def counts(self, posterior: Posterior) -> Counts:
        return Counts(len(posterior.names), len(posterior.likelihood.names_in("ret")))

    def scores(self, posterior: Posterior) -> Scores:
        daily = criteria.daily_loglik(posterior, posterior.likelihood.terms(self.centre))
        return Scores(daily, len(posterior.names), self.settings.get("converged", True))

    def warnings(self, posterior: Posterior) -> list[str]:
        return posterior.likelihood.warnings(self.settings, self.flat)

    def forecast_warnings(self, posterior: Posterior) -> list[str]:
        return []

    def shape_warnings(self, posterior: Posterior) -> list[str]:
        return []

    def prior_led(self, posterior: Posterior, chosen: Collection[str]) -> dict[str, float]:
        return {}

    def notes(self, posterior: Posterior) -> list[str]:
        return []

    def held(self, posterior: Posterior, since: str) -> "Given":
        return self

    def stored(self) -> Settings:
        return {"values": self.values, "stats": {}, "settings": self.settings, "covariance": None}
