"""The ratio jump test, and the split of realized variance into continuous and jump parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, pi
from numbers import Real
from statistics import NormalDist

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.measures.estimators import daily_sums
from bayesvol.measures.sampling import IntradayReturns

# For each robust variance: its quarticity, and its asymptotic variance less that of rv.
_ROBUST = {
    "medrv": ("medrq", 0.96),
    "bv": ("tq", pi**2 / 4 + pi - 5),
    "minrv": ("minrq", 1.81),
}


@dataclass(frozen=True)
class JumpTest:
    """The choice of robust variance, level and theta."""

    robust: str
    level: float | None
    theta: float | None

    def __post_init__(self) -> None:
        if not isinstance(self.robust, str) or self.robust not in _ROBUST:
            raise InputError(f"Unknown robust={self.robust!r}. Choose one of {list(_ROBUST)}.")
        # Below one half the critical value is negative, and so could j be.
        if self.level is not None and not (isinstance(self.level, Real) and 0.5 <= self.level < 1):
            raise InputError(
                f"level must be at least 0.5 and below 1, not {self.level!r}. "
                "Use 0.99 for a test at 1%, or None for no test."
            )
        if self.theta is not None and not (isinstance(self.theta, Real) and 0 < self.theta < inf):
            raise InputError(f"theta must be a positive number or None, not {self.theta!r}.")

    def split(
        self, measures: Mapping[str, np.ndarray], counts: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Give each day's statistic z, continuous part c and jump part j."""
        quarticity, usual_theta = _ROBUST[self.robust]
        theta = usual_theta if self.theta is None else self.theta
        rv, robust = measures["rv"], measures[self.robust]
        with np.errstate(divide="ignore", invalid="ignore"):
            # fmax takes the floor of 1 where a robust variance of zero makes the ratio 0/0.
            spread = np.fmax(1, measures[quarticity] / robust**2)
            z = (1 - robust / rv) / np.sqrt(theta / counts * spread)
        critical = 0.0 if self.level is None else NormalDist().inv_cdf(self.level)
        jumped = z > critical
        c = np.where(jumped, robust, rv)
        return {"z": z, "c": c, "j": rv - c}


def signed(j: np.ndarray, sampled: IntradayReturns) -> dict[str, np.ndarray]:
    """Give all of a day's j to the sign of rs_pos - rs_neg."""
    falls = daily_sums(sampled.values * np.abs(sampled.values), sampled.counts) < 0
    return {"j_neg": j * falls, "j_pos": j * ~falls}
