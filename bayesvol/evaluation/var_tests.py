"""Tests of one model's VaR and ES forecasts at one level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

DQ_LAGS = 4
_SIMULATIONS_AT_ONCE, _MOST_SIMULATIONS, _ENOUGH_BEYOND = 200, 10_000, 20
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
    (statistic,), (rank,) = _dq_statistics(breached[None], var, level)
    return _chi_squared(statistic, int(rank))


def _dq_statistics(breached: np.ndarray, var: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    """For each row of breaches, with its degrees of freedom."""
    hits = breached - level
    lagged = [hits[:, DQ_LAGS - lag : -lag] for lag in range(1, DQ_LAGS + 1)]
    unitless_var = var[DQ_LAGS:] / (np.abs(var).max() or 1.0)
    design = np.stack(np.broadcast_arrays(1.0, unitless_var, *lagged), axis=-1)
    # With no breach, or a constant VaR, columns repeat the constant: the rank counts the rest.
    directions, sizes, _ = np.linalg.svd(design, full_matrices=False)
    kept = sizes > 1e-10 * sizes[:, :1]
    explained = np.einsum("rdk,rd->rk", directions, hits[:, DQ_LAGS:]) * kept
    return (explained**2).sum(axis=1) / (level * (1 - level)), kept.sum(axis=1)


def _exact_kupiec(breached: np.ndarray, level: float) -> Outcome:
    days, counts = len(breached), np.arange(len(breached) + 1)
    ratios = special.rel_entr(counts, days * level)
    ratios = 2 * (ratios + special.rel_entr(days - counts, days * (1 - level)))
    seen = ratios[breached.sum()]
    return Outcome(float(seen), float(stats.binom.pmf(counts, days, level)[ratios >= seen].sum()))


def _simulated_dq(breached: np.ndarray, var: np.ndarray, level: float) -> Outcome:
    """Sequential Monte Carlo (Besag and Clifford, 1991), which is quick unless p is small."""
    statistic, rng = dynamic_quantile(breached, var, level).statistic, np.random.default_rng(0)
    beyond = tried = 0
    while np.isfinite(statistic) and beyond < _ENOUGH_BEYOND and tried < _MOST_SIMULATIONS:
        drawn = rng.random((_SIMULATIONS_AT_ONCE, len(breached))) < level
        beyond += int((_dq_statistics(drawn, var, level)[0] >= statistic * (1 - 1e-9)).sum())
        tried += _SIMULATIONS_AT_ONCE
    return Outcome(statistic, (beyond + 1) / (tried + 1)) if tried else _UNDEFINED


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


def traffic_light(breaches: int, days: int, level: float, worst_of: int = 1) -> str:
    """Return the Basel zone, from the binomial probability of so many breaches or fewer."""
    probability = 1 - worst_of * stats.binom.sf(breaches, days, level)
    # In a very short sample even no breach at all has a probability above 95%.
    if breaches == 0 or probability < 0.95:
        return "green"
    return "yellow" if probability < 0.9999 else "red"


def _outcomes(
    breached: np.ndarray, var: np.ndarray, pit: np.ndarray, level: float, thinned: bool
) -> list[Outcome]:
    """A ``thinned`` series has so few breaches that two chi-squared limits reject too often."""
    return [
        (_exact_kupiec if thinned else kupiec)(breached, level),
        independence(breached),
        conditional_coverage(breached, level),
        (_simulated_dq if thinned else dynamic_quantile)(breached, var, level),
        shortfall(pit, level),
    ]


def _worst(outcomes: tuple[Outcome, ...]) -> Outcome:
    """With Bonferroni's bound, which holds however the series depend on one another."""
    defined = [outcome for outcome in outcomes if not np.isnan(outcome.pvalue)]
    statistic, pvalue = min(defined, key=lambda outcome: outcome.pvalue, default=_UNDEFINED)
    return Outcome(statistic, float(np.minimum(pvalue * len(defined), 1)))


def all_tests(
    ret: np.ndarray,
    var: np.ndarray,
    es: np.ndarray,
    pit: np.ndarray,
    level: float,
    horizon: int = 1,
) -> dict[str, float | str]:
    """Return a row of ``COLUMNS``. Under a right model, days a horizon apart are independent."""
    breached = ret < var
    days, count = len(ret), int(breached.sum())
    apart = [slice(first, None, horizon) for first in range(min(horizon, days))]
    each = [_outcomes(breached[s], var[s], pit[s], level, horizon > 1) for s in apart]
    values: list[float | str] = [days, count, days * level, count / days]
    values += [figure for test in zip(*each, strict=True) for figure in _worst(test)]
    values.append(ret[breached].sum() / es[breached].sum() if count else np.nan)
    lights = [traffic_light(int(breached[s].sum()), len(ret[s]), level, len(apart)) for s in apart]
    values.append(max(lights, key=["green", "yellow", "red"].index))
    return dict(zip(COLUMNS, values, strict=True))
