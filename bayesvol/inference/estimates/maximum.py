"""The maximum of the likelihood."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesvol.common.errors import InputError
from bayesvol.common.shapes import ColumnByColumn, DrawByColumn
from bayesvol.common.tables import WaldSummary
from bayesvol.inference.chains import Chains, Settings
from bayesvol.inference.checks import optimum
from bayesvol.inference.estimates.draws import COLUMNS
from bayesvol.inference.estimates.given import Given
from bayesvol.inference.mle.normal_draws import normal_draws
from bayesvol.inference.mle.sandwich import robust_covariance
from bayesvol.posterior.posterior import Posterior

_NORMAL_DRAWS = 4000


@dataclass(frozen=True, kw_only=True)
class Maximum(Given):
    """An `Estimate` whose spread is its normal approximation, with the sandwich covariance.

    ``covariance`` is the Hessian's. The settings have ``converged``, ``edges`` and ``higher_edge``.
    """

    covariance: ColumnByColumn

    centre_name = "estimate"
    method = "maximum likelihood"

    def _sandwich(self, posterior: Posterior) -> ColumnByColumn:
        """A held estimate keeps that of the days on which it was made."""
        if "sandwich" in self.settings:
            return np.array(self.settings["sandwich"], float)
        return robust_covariance(posterior, self.centre, self.covariance)

    def held(self, posterior: Posterior, since: str) -> "Maximum":
        kept = {"held_since": since, "sandwich": self._sandwich(posterior).tolist()}
        return replace(self, settings=kept | self.settings)

    def require_chains(self, refusal: str) -> Chains:
        raise InputError(refusal)

    def spread(self, posterior: Posterior) -> DrawByColumn:
        count = min(_NORMAL_DRAWS, posterior.likelihood.filter.most_draws)
        return normal_draws(
            posterior,
            self.centre,
            self.covariance,
            self._sandwich(posterior),
            self.settings["edges"],
            count,
        )

    def summary(self, posterior: Posterior, prob: float) -> pd.DataFrame:
        x, reach = self.centre, ndtri(0.5 + prob / 2)
        sandwich = self._sandwich(posterior)
        sd, se = np.sqrt([np.diag(self.covariance), np.diag(sandwich)])
        hessians = dict(zip(COLUMNS, [x, sd, x - reach * sd, x + reach * sd], strict=False))
        robust = {"robust_se": se, "z": x / se, "p_value": 2 * ndtr(-np.abs(x / se))}
        robust |= {"wald_low": x - reach * se, "wald_high": x + reach * se}
        index = pd.Index(posterior.names, name="parameter")
        return WaldSummary(dict.fromkeys(COLUMNS, np.nan) | hessians | robust, index)

    def warnings(self, posterior: Posterior) -> list[str]:
        edges = optimum.of_edges(posterior, self.centre, self.covariance, self.settings["edges"])
        return self.forecast_warnings(posterior) + edges + super().warnings(posterior)

    def forecast_warnings(self, posterior: Posterior) -> list[str]:
        return optimum.of_search(posterior, self.centre, self.settings["converged"])

    def shape_warnings(self, posterior: Posterior) -> list[str]:
        return optimum.of_higher_edge(posterior, self.settings.get("higher_edge"))

    def stored(self) -> Settings:
        return super().stored() | {"covariance": self.covariance}
