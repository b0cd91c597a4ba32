"""Tests of one model's VaR and ES forecasts at one level."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

DQ_LAGS = 4
_SIMULATIONS_AT_ONCE, _MOST_SIMULATIONS, _ENOUGH_BEYOND = 200, 10_000, 50
# Below so many expected breaches the chi-squared limits are too rough.
_MANY_BREACHES = 100
# Below so many, even twice the promised rate of breaches is missed about as often as not.
FEW_BREACHES = 8
SIZE = 0.05
# What the verdict weighs: the rate, clustering, and the depth of the tail.
WEIGHED = ("kupiec", "dq", "es")
REJECTED, HELD, UNTOLD = "rejected", "not rejected", "too few days"
TESTS = ("kupiec", "independence", "conditional_coverage", "dq", "es")
COLUMNS = (
    "days",
    "breaches",
    "expected",
    "rate",
    *(column for test in TESTS for column in (test, f"{test}_p")),
    "es_ratio",
    "traffic_light",
    "joint_p",
    "verdict",
)


class Outcome(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


_UNDEFINED = Outcome(np.nan, np.nan)


def _chi_squared(statistic: float, degrees: int) -> Outcome:
    statistic = float(np.maximum(statistic, 0.0))
    return Outcome(statistic, float(special.chdtrc(degrees, statistic)))


def _rate_ratios(counts: np.ndarray, days: int, level: float) -> np.ndarray:
    others = special.rel_entr(days - counts, days * (1 - level))
    return 2 * (special.rel_entr(counts, days * level) + others)


def _markov_ratios(breached: np.ndarray) -> np.ndarray:
    """For each row of breaches."""
    pairs = 2 * breached[:, :-1] + breached[:, 1:]
    counts = np.reshape([(pairs == kind).sum(axis=1) for kind in range(4)], (2, 2, -1))
    expected = counts.sum(axis=1)[:, None] * counts.sum(axis=0) / pairs.shape[1]
    return 2 * special.rel_entr(counts, expected).sum(axis=(0, 1))


def kupiec(breached: np.ndarray, level: float) -> Outcome:
    """Test by likelihood ratio that breaches come at the rate ``level``."""
    return _chi_squared(float(_rate_ratios(breached.sum(), len(breached), level)), 1)


def independence(breached: np.ndarray) -> Outcome:
    """Test, as Christoffersen does, that a breach does not depend on yesterday's."""
    if len(breached) < 2:
        return _UNDEFINED
    return _chi_squared(_markov_ratios(breached[None])[0], 1)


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
    design = np.stack(np.broadcast_arrays(1.0, unitless_var - unitless_var.mean(), *lagged), axis=1)
    # With no breach, or a constant VaR, columns repeat the constant: the rank counts the rest.
    sizes, directions = np.linalg.eigh(design @ design.swapaxes(1, 2))
    kept = sizes > 1e-11 * sizes[:, -1:]
    moments = (directions.swapaxes(1, 2) @ (design @ hits[:, DQ_LAGS:, None]))[..., 0]
    explained = (moments**2 / np.where(kept, sizes, np.inf)).sum(axis=1)
    return explained / (level * (1 - level)), kept.sum(axis=1)


def _exact_kupiec(breached: np.ndarray, level: float) -> Outcome:
    days, counts = len(breached), np.arange(len(breached) + 1)
    ratios = _rate_ratios(counts, days, level)
    seen = ratios[breached.sum()]
    pvalue = stats.binom.pmf(counts, days, level)[ratios >= seen].sum()
    return Outcome(float(seen), min(float(pvalue), 1.0))


def _simulated(seen: Outcome, draw: Callable[[np.random.Generator], np.ndarray]) -> Outcome:
    """The p-value among batches of statistics drawn under the null.

    It stops once enough lie beyond (Besag and Clifford, 1991), so it is quick unless p is small.
    """
    rng, beyond, tried = np.random.default_rng(0), 0, 0
    while np.isfinite(seen.statistic) and beyond < _ENOUGH_BEYOND and tried < _MOST_SIMULATIONS:
        beyond += int((draw(rng) >= seen.statistic * (1 - 1e-9) - 1e-12).sum())
        tried += _SIMULATIONS_AT_ONCE
    return Outcome(seen.statistic, (beyond + 1) / (tried + 1)) if tried else _UNDEFINED


def _small_sample(breached: np.ndarray, var: np.ndarray, level: float) -> list[Outcome]:
    """The four tests of the breaches, with exact or simulated p-values."""
    shape = _SIMULATIONS_AT_ONCE, len(breached)

    def shuffled(rng: np.random.Generator) -> np.ndarray:
        return _markov_ratios(rng.permuted(np.broadcast_to(breached, shape), axis=1))

    def both(rng: np.random.Generator) -> np.ndarray:
        drawn = rng.random(shape) < level
        return _rate_ratios(drawn.sum(axis=1), len(breached), level) + _markov_ratios(drawn)

    def dynamic(rng: np.random.Generator) -> np.ndarray:
        return _dq_statistics(rng.random(shape) < level, var, level)[0]

    return [
        _exact_kupiec(breached, level),
        _simulated(independence(breached), shuffled),
        _simulated(conditional_coverage(breached, level), both),
        _simulated(dynamic_quantile(breached, var, level), dynamic),
    ]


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
    breached: np.ndarray, var: np.ndarray, pit: np.ndarray, level: float
) -> list[Outcome]:
    if len(breached) * level < _MANY_BREACHES:
        return [*_small_sample(breached, var, level), shortfall(pit, level)]
    return [
        kupiec(breached, level),
        independence(breached),
        conditional_coverage(breached, level),
        dynamic_quantile(breached, var, level),
        shortfall(pit, level),
    ]


def _worst(outcomes: tuple[Outcome, ...]) -> Outcome:
    """With Bonferroni's bound, which holds however the tests depend on one another."""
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
    if level > 0.5:
        ret, var, es, pit, level = -ret, -var, -es, 1 - pit, round(1 - level, 15)
    breached = ret < var
    days, count = len(ret), int(breached.sum())
    apart = [slice(first, None, horizon) for first in range(min(horizon, days))]
    each = [_outcomes(breached[s], var[s], pit[s], level) for s in apart]
    outcomes = dict(zip(TESTS, map(_worst, zip(*each, strict=True)), strict=True))
    values: list[float | str] = [days, count, days * level, count / days]
    values += [figure for outcome in outcomes.values() for figure in outcome]
    values.append(ret[breached].sum() / es[breached].sum() if count else np.nan)
    lights = [traffic_light(int(breached[s].sum()), len(ret[s]), level, len(apart)) for s in apart]
    values.append(max(lights, key=["green", "yellow", "red"].index))
    joint = _worst(tuple(outcomes[test] for test in WEIGHED)).pvalue
    telling = days / horizon * level >= FEW_BREACHES
    values += [joint, REJECTED if joint < SIZE else HELD if telling else UNTOLD]
    return dict(zip(COLUMNS, values, strict=True))
