"""Tests of one model's VaR and ES forecasts at one level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

DQ_LAGS = 4
TESTS = ("kupiec", "independence", "conditional_coverage", "dq", "es")
COLUMNS = (
    "days",
    "breaches",
    "expected",
    "rate",
    *(column for test in TESTS for column in (test, f"{test}_p")),
    "es_ratio",
    "traffic_light",
)


class Outcome(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


_UNDEFINED = Outcome(np.nan, np.nan)


def _chi_squared(statistic: float, degrees: int) -> Outcome:
    statistic = float(np.maximum(statistic, 0.0))
    return Outcome(statistic, float(special.chdtrc(degrees, statistic)))


def kupiec(breached: np.ndarray, level: float) -> Outcome:
    """Test by likelihood ratio that breaches come at the rate ``level``."""
    days, count = len(breached), int(breached.sum())
    ratio = special.rel_entr([count, days - count], [days * level, days * (1 - level)])
    return _chi_squared(2 * ratio.sum(), 1)


def independence(breached: np.ndarray) -> Outcome:
    """Test, as Christoffersen does, that a breach does not depend on yesterday's."""
    if len(breached) < 2:
        return _UNDEFINED
    counts = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return _chi_squared(2 * special.rel_entr(counts, expected).sum(), 1)


def conditional_coverage(breached: np.ndarray, level: float) -> Outcome:
    """Test the rate and independence together."""
    return _chi_squared(kupiec(breached, level).statistic + independence(breached).statistic, 2)


def dynamic_quantile(breached: np.ndarray, var: np.ndarray, level: float) -> Outcome:
    """Test, as Engle and Manganelli do, that past breaches and the VaR predict no breach."""
    if len(breached) <= 2 * DQ_LAGS + 2 or not np.isfinite(var).all():
        return _UNDEFINED
    hits = breached - level
    lagged = [hits[DQ_LAGS - lag : -lag] for lag in range(1, DQ_LAGS + 1)]
    unitless_var = var[DQ_LAGS:] / (np.abs(var).max() or 1.0)
    design = np.column_stack([np.ones_like(unitless_var), unitless_var, *lagged])
    # With no breach, or a constant VaR, columns repeat the constant: the rank counts the rest.
    slopes, _, rank, _ = np.linalg.lstsq(design, hits[DQ_LAGS:], rcond=1e-10)
    return _chi_squared(np.sum((design @ slopes) ** 2) / (level * (1 - level)), int(rank))


def shortfall(pit: np.ndarray, level: float) -> Outcome:
    """Test Du and Escanciano's cumulative violations against a tail that is too thin.

    The statistic is standardised. The one-sided p-value is exact, since a year has too few
    breaches for the normal limit: the total is a sum of a binomial number of uniforms.
    """
    if np.isnan(pit).any():
        return _UNDEFINED
    days = len(pit)
    total = float(np.maximum(1 - pit / level, 0).sum())
    statistic = (total - days * level / 2) / np.sqrt(days * level * (1 / 3 - level / 4))
    if total == 0:
        return Outcome(float(statistic), 1.0)

    # beyond[j] is P(a sum of `count` uniforms > total - j), by the Irwin-Hall recursion.
    points = total - np.arange(int(total) + 2)
    beyond = (points < 0).astype(float)
    pvalue = 0.0
    chances = np.trim_zeros(stats.binom.pmf(np.arange(1, days + 1), days, level), "b")
    for count, chance in enumerate(chances, start=1):
        beyond[:-1] = (points[:-1] * beyond[:-1] + (count - points[:-1]) * beyond[1:]) / count
        pvalue += chance * beyond[0]
    return Outcome(float(statistic), min(float(pvalue), 1.0))


def traffic_light(breaches: int, days: int, level: float) -> str:
    """Return the Basel zone, from the binomial probability of so many breaches or fewer."""
    probability = stats.binom.cdf(breaches, days, level)
    # In a very short sample even no breach at all has a probability above 95%.
    if breaches == 0 or probability < 0.95:
        return "green"
    return "yellow" if probability < 0.9999 else "red"


def all_tests(
    ret: np.ndarray, var: np.ndarray, es: np.ndarray, pit: np.ndarray, level: float
) -> dict[str, float | str]:
    """Return a row of ``COLUMNS``."""
    breached = ret < var
    days, count = len(ret), int(breached.sum())
    outcomes = (
        kupiec(breached, level),
        independence(breached),
        conditional_coverage(breached, level),
        dynamic_quantile(breached, var, level),
        shortfall(pit, level),
    )
    values: list[float | str] = [days, count, days * level, count / days]
    values += [figure for outcome in outcomes for figure in outcome]
    values.append(ret[breached].sum() / es[breached].sum() if count else np.nan)
    values.append(traffic_light(count, days, level))
    return dict(zip(COLUMNS, values, strict=True))
