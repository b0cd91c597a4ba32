"""Draws from the posterior."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesvol.common import compat
from bayesvol.common.shapes import ByColumn, ByDraw, DrawByColumn
from bayesvol.inference import ties
from bayesvol.inference.chains import Chains, Settings
from bayesvol.inference.checks import convergence, prior_weight
from bayesvol.inference.estimate import Counts, Figure, Scores
from bayesvol.inference.summaries import criteria
from bayesvol.posterior.advice import longer_tails
from bayesvol.posterior.posterior import Posterior
from bayesvol.posterior.prior import UNKNOWN_PRIOR

COLUMNS = ["mean", "sd", "hpd_low", "hpd_high", "iact", "ess", "r_hat"]


@dataclass(frozen=True)
class Draws(Chains):
    """An `Estimate` whose figures are averages over the chains."""

    centre_name = "posterior mean"
    criteria = ("loo", "waic", *criteria.PENALISED, "log_ml")

    @property
    def centre(self) -> ByColumn:
        return self.flat.mean(axis=0)

    @property
    def method(self) -> str:
        chains, draws, _ = self.values.shape
        chains, draws = self.settings.get("chains", chains), self.settings.get("draws", draws)
        return f"{sampler_run(self.settings)}, {chains} x {draws} draws"

    @property
    def chains(self) -> Chains:
        return self

    def require_chains(self, refusal: str) -> Chains:
        return self

    def weighted(self, most: int) -> tuple[DrawByColumn, ByDraw]:
        kept = self.thinned(most)
        return kept, np.full(len(kept), 1 / len(kept))

    def spread(self, posterior: Posterior) -> DrawByColumn:
        return self.thinned(posterior.likelihood.filter.most_draws)

    def reported(self, over_spread: Figure, at_centre: Callable[[], Figure]) -> Figure:
        return over_spread

    def summary(self, posterior: Posterior, prob: float) -> pd.DataFrame:
        rows = [
            [x.mean(), x.std(ddof=1), *compat.shortest_interval(x, prob), x.size / ess, ess, r_hat]
            for x, ess, r_hat in zip(np.moveaxis(self.values, -1, 0), *self.mixing, strict=True)
        ]
        return pd.DataFrame(
            rows, pd.Index(posterior.columns[: len(rows)], name="parameter"), COLUMNS
        )

    def counts(self, posterior: Posterior) -> Counts:
        return ties.counts(posterior, self)

    def scores(self, posterior: Posterior) -> Scores:
        return criteria.of_chains(posterior, self)

    def warnings(self, posterior: Posterior) -> list[str]:
        of_filter = posterior.likelihood.warnings(self.settings, self.flat)
        return convergence.warnings(self, posterior) + of_filter

    def forecast_warnings(self, posterior: Posterior) -> list[str]:
        return self.warnings(posterior)

    def shape_warnings(self, posterior: Posterior) -> list[str]:
        return convergence.shape_warnings(self, tails=longer_tails(posterior.process))

    def prior_led(self, posterior: Posterior, chosen: Collection[str]) -> dict[str, float]:
        return prior_weight.prior_led(posterior, self, chosen)

    def notes(self, posterior: Posterior) -> list[str]:
        notes = [] if posterior.prior.is_known else [UNKNOWN_PRIOR]
        if reason := self.settings.get("reason"):
            aim = self.settings["target_accept"]
            method = f"NUTS at target_accept {aim:g}" if aim else self.settings["method"]
            notes.append(f"Sampled by {method}, because {reason}.")
        return notes

    def held(self, posterior: Posterior, since: str) -> "Draws":
        return replace(self, settings={"held_since": since} | self.settings)

    def stored(self) -> Settings:
        return {
            "values": self.values,
            "stats": self.stats,
            "settings": self.settings,
            "covariance": None,
        }


def sampler_run(settings: Settings) -> str:
    """The sampler's name, or the method that ran in its place."""
    method = settings.get("method", "NUTS")
    return settings["sampler"] if method == "NUTS" else method
