import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayesvol as bv
from bayesvol.measures.thresholds import asj_threshold, normality_threshold, share_threshold
from bayesvol.measures.truncation import truncated_variance

RULES = {
    "share": lambda returns: share_threshold(returns, 0.01),
    "normality": normality_threshold,
    "asj": lambda returns: asj_threshold(returns, 10),
}


@pytest.mark.parametrize(("share", "threshold"), [(0.01, 199), (0.25, 151), (0.0001, 200)])
def test_a_fixed_share(share, threshold):
    returns = np.arange(1.0, 201) * (-1) ** np.arange(200)
    assert share_threshold(np.random.default_rng(0).permutation(returns), share) == threshold


def test_ait_sahalia_jacod_solves_its_equation_by_quadrature():
    returns = np.random.default_rng(0).standard_t(4, 250 * 78) / 10

    def g(x):
        return 2 * integrate.quad(lambda y: y * y * stats.norm.pdf(y), x, np.inf)[0]

    first = sorted(np.abs(returns), reverse=True)[round(len(returns) / 4) - 1]
    mean = sum(r * r for r in returns if abs(r) <= first) / (250 * (1 - g(stats.norm.ppf(0.875))))
    target = 0.1 / 3 * math.sqrt(2 / 78 / 250)
    root = optimize.brentq(lambda u: g(u * math.sqrt(3 * 78 / mean)) - target, 0, 1)
    assert asj_threshold(returns, 250) == pytest.approx(root)


@given(
    seed=st.integers(0, 2**32),
    size=st.integers(20, 200),
    tails=st.sampled_from([1, 3, 50]),
    digits=st.sampled_from([1, 12]),
)
@example(seed=124, size=175, tails=1, digits=1)  # the best count falls among tied returns
def test_the_normality_rule_agrees_with_testing_every_count(seed, size, tails, digits):
    returns = np.random.default_rng(seed).standard_t(tails, size).round(digits)
    rest = sorted(sorted(returns), key=lambda r: abs(r - returns.mean()))
    tried = []
    while 2 * len(rest) >= size:
        normal = stats.norm.cdf(np.sort(rest), np.mean(rest), np.std(rest, ddof=1))
        steps = np.arange(len(rest) + 1) / len(rest)
        distance = max(*(steps[1:] - normal), *(normal - steps[:-1]))
        tried.append((distance * math.sqrt(len(rest)), max(np.abs(rest))))
        rest.pop()
    assert normality_threshold(returns) == min(tried)[1]


def test_the_normality_rule_takes_scipys_largest_p_value():
    returns = np.random.default_rng(0).standard_t(3, 600)
    outward = returns[np.argsort(np.abs(returns - returns.mean()))]

    def p_value(x):
        return stats.kstest(stats.zscore(x, ddof=1), stats.norm.cdf, method="asymp").pvalue

    best = max((outward[:size] for size in range(300, 601)), key=p_value)
    assert normality_threshold(returns) == np.abs(best).max()


@pytest.mark.parametrize("rule", RULES)
def test_planted_jumps_are_dropped_and_most_other_returns_kept(rule):
    returns = np.random.default_rng(0).normal(0, 0.1, 780)
    returns[:4] = [2, -2, 3, -3]
    assert 0.15 < RULES[rule](returns) < 2


@pytest.mark.parametrize("rule", RULES)
def test_a_price_that_never_moves_has_a_zero_threshold(rule):
    assert RULES[rule](np.zeros(780)) == 0


@pytest.mark.parametrize("rule", RULES)
def test_each_day_is_truncated_by_the_days_before_it(rule):
    prices = bv.simulate_prices(20)
    returns = np.diff(100 * np.log(prices.to_numpy().reshape(20, 391)[:, ::5]))
    table = truncated_variance(prices, rule=rule, window=10)
    assert table.iloc[:10].isna().all(axis=None)
    for day in range(10, 20):
        threshold = RULES[rule](returns[day - 10 : day].ravel())
        kept = [r for r in returns[day] if abs(r) <= threshold]
        expected = [sum(r * r for r in kept), threshold, 78 - len(kept)]
        assert table.iloc[day].tolist() == pytest.approx(expected)
    column = bv.realized_measures(prices, extra=f"trv_{rule}", window=10)[f"trv_{rule}"]
    np.testing.assert_array_equal(column, table["trv"])


def test_the_whole_sample_has_one_threshold_and_is_marked():
    table = truncated_variance(bv.simulate_prices(50), rule="share", share=0.02, window=None)
    assert table["threshold"].nunique() == 1
    assert table["dropped"].sum() == 78 - 1  # the 78th largest of 3,900 is itself kept
    assert "trv" in table.attrs["looks_ahead"]


def test_an_unknown_rule_is_refused():
    with pytest.raises(bv.InputError, match="rule='ks'"):
        truncated_variance(bv.simulate_prices(2), rule="ks")
