"""Whether a difference in loss, or a forecast's error, can be predicted."""

import numpy as np
from scipy import fft, linalg, stats

from bayesvol.common.errors import InputError
from bayesvol.evaluation.significance import constant_gap, cosine_count

MINCER_ZARNOWITZ = ("intercept", "intercept_se", "slope", "slope_se", "r2", "statistic", "pvalue")
_DAYS_AN_INSTRUMENT = 5
_FEWEST_DAYS, _FEWEST_COSINES = 20, 3
_ROUNDING = 1e-10


def giacomini_white(
    first: np.ndarray,
    second: np.ndarray,
    instruments: np.ndarray,
    places: np.ndarray,
    horizon: int,
) -> tuple[float, ...]:
    """Test that a constant and the instruments do not predict ``first - second``.

    ``places`` numbers the days in the whole backtest, which tells whose forecasts overlap.
    Returns the least-squares coefficients, the statistic and its p-value.
    """
    count = 1 + instruments.shape[1]
    starts = np.searchsorted(places, places - horizon, side="right")
    stops = np.searchsorted(places, places + horizon, side="left")
    # The statistic cannot pass about this number, however unequal the models are.
    separate = len(places) ** 2 / max((stops - starts).sum(), 1)
    if separate < (needed := _DAYS_AN_INSTRUMENT * count):
        overlap = f", which overlap and count as {int(separate)}" if horizon > 1 else ""
        raise InputError(
            f"This Giacomini-White test needs {needed} days or more, and there are {len(places)}"
            f"{overlap}. Raise test_days, or choose more days."
        )
    gap, sign = first - second, constant_gap(first, second)
    if sign is not None:
        return gap.mean(), *np.zeros(count - 1), *((np.inf, 0.0) if sign else (0.0, 1.0))

    centre, spread = instruments.mean(axis=0), np.ptp(instruments, axis=0)
    design = np.column_stack(
        [np.ones(len(gap)), (instruments - centre) / np.where(spread, spread, 1)]
    )
    fitted, _, rank, _ = np.linalg.lstsq(design, gap, rcond=_ROUNDING)
    if rank < count:
        raise InputError(
            "On these days an instrument is constant, or a combination of the others. Leave it "
            "out: the test has its own constant."
        )
    slopes = fitted[1:] / spread

    # Orthonormal columns leave the statistic as it is, and make the same-day variance the identity.
    moments = linalg.orth(design * (gap / np.abs(gap).max())[:, None], _ROUNDING)
    running = np.vstack([np.zeros(moments.shape[1]), moments.cumsum(axis=0)])
    sizes, directions = np.linalg.eigh(moments.T @ (running[stops] - running[starts]))
    # A truncated sum of autocovariances can be negative, so overlap may only add to the variance.
    statistic = float(((running[-1] @ directions) ** 2 / np.maximum(sizes, 1)).sum())
    pvalue = float(stats.chi2.sf(statistic, moments.shape[1]))
    return fitted[0] - centre @ slopes, *slopes, statistic, pvalue


def mincer_zarnowitz(proxy: np.ndarray, forecast: np.ndarray, horizon: int) -> tuple[float, ...]:
    """Return ``MINCER_ZARNOWITZ``, from Patton and Sheppard's (2009) regression of ratios."""
    days = len(proxy)
    if days < (needed := max(_FEWEST_DAYS, 2 * horizon * _FEWEST_COSINES)):
        raise InputError(
            f"A Mincer-Zarnowitz regression at horizon {horizon} needs {needed} days or more, and "
            f"there are {days}. Raise test_days, or choose more days."
        )
    if not np.ptp(proxy):
        raise InputError("The proxy is the same on all these days. Give another proxy=.")
    count = max(cosine_count(days, horizon), _FEWEST_COSINES)
    unit, ratio = np.median(forecast), proxy / forecast
    design = np.column_stack([unit / forecast, np.ones(days)])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ ratio
    influence = inverse.T * (ratio - design @ fitted)[:, None]
    errors = np.sqrt(days * np.mean(_waves(influence, count) ** 2, axis=0))
    r2 = np.corrcoef(proxy / unit, forecast / unit)[0, 1] ** 2
    estimates = unit * fitted[0], unit * errors[0], fitted[1], errors[1], r2
    if np.abs(ratio - 1).max() < _ROUNDING:
        return *estimates, 0.0, 1.0

    # A Wald test from those errors rejects two to three times too often. This one takes the errors
    # under the null, and their spread relative to the mean ratio: a sample that happens to lack
    # large ratios has a low mean and a low spread together.
    moments = linalg.orth(design) * (ratio - 1)[:, None]
    waves = _waves(moments, count)
    sizes, directions = np.linalg.eigh(waves.T @ waves / count)
    sizes = np.maximum(sizes, (_ROUNDING * np.abs(moments).max()) ** 2)
    hotelling = ((moments.sum(axis=0) @ directions) ** 2 / sizes).sum() / days * ratio.mean() ** 2
    statistic = float(hotelling * (count - 1) / (2 * count))
    return *estimates, statistic, float(stats.f.sf(statistic, 2, count - 1))


def _waves(columns: np.ndarray, count: int) -> np.ndarray:
    """The slowest cosines' coefficients, whose mean square is the long-run variance."""
    return np.asarray(fft.dct(columns, axis=0, norm="ortho")[1 : 1 + count])
