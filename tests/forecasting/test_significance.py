import numpy as np
import pytest
from scipy import stats

from bayesvol.errors import FitWarning, InputError
from bayesvol.evaluation import significance
from bayesvol.evaluation.significance import confidence_pvalues, diebold_mariano

LOSSES = np.random.default_rng(0).gamma(2, size=(200, 3)) + np.array([0, 0.2, 1.5])


def test_one_day_ahead_is_the_paired_t_test():
    first, second = LOSSES.T[:2]
    assert diebold_mariano(first, second, 1) == pytest.approx(tuple(stats.ttest_rel(first, second)))


@pytest.mark.parametrize("unit", [1, 1e-8, 1e-200])
def test_against_a_plain_loop_in_any_unit(unit):
    gap, n, h = LOSSES[:, 0] - LOSSES[:, 1], 200, 4
    e = gap - gap.mean()
    variance = sum(e[s] * e[t] for s in range(n) for t in range(n) if abs(s - t) < h) / n**2
    expected = gap.mean() / np.sqrt(variance) * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    assert diebold_mariano(*(unit * LOSSES.T[:2]), h).statistic == pytest.approx(expected)


def test_degenerate_gaps():
    loss = LOSSES[:, 0]
    assert diebold_mariano(loss, loss * (1 + 1e-15), 1) == (0, 1)
    assert diebold_mariano(loss, loss + 1, 1) == (-np.inf, 0)
    assert np.isfinite(diebold_mariano(loss, loss + np.arange(200) % 2, 2).statistic)
    with pytest.raises(InputError, match="test_days"):
        diebold_mariano(loss[:8], loss[8:16], 5)


@pytest.mark.parametrize("horizon", [1, 5])
def test_diebold_mariano_size_and_power(horizon):
    shocks = np.random.default_rng(0).normal(size=(1000, 500))
    gaps = [np.convolve(row, np.ones(horizon) / horizon, "valid") for row in shocks]
    size, power = (
        np.mean([diebold_mariano(gap + shift, 0 * gap, horizon).pvalue < 0.05 for gap in gaps])
        for shift in (0, 0.2)
    )
    assert size == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 1000))
    assert power > 0.95


def test_confidence_set_ignores_unit_and_order():
    pvalues = confidence_pvalues(LOSSES, 1, 0)
    assert pvalues[LOSSES.mean(axis=0).argmin()] == 1
    assert pvalues[2] < 0.01
    np.testing.assert_allclose(confidence_pvalues(1e-200 * LOSSES[:, ::-1], 1, 0), pvalues[::-1])


def test_confidence_set_with_copies_and_constant_gaps():
    pvalues = confidence_pvalues(LOSSES, 1, 0)
    wider = np.column_stack([LOSSES, LOSSES[:, :2], LOSSES[:, 0] + 0.01])
    np.testing.assert_allclose(confidence_pvalues(wider, 1, 0), [*pvalues, *pvalues[:2], 0])
    assert confidence_pvalues(np.zeros((20, 2)), 1, 0).tolist() == [1, 1]


def test_confidence_set_warns_on_few_days():
    with pytest.warns(FitWarning, match="On 10 days"):
        confidence_pvalues(LOSSES[:10], 1, 0)


@pytest.mark.slow
def test_confidence_set_size_and_power(monkeypatch):
    monkeypatch.setattr(significance, "BOOTSTRAP_SAMPLES", 200)
    losses = np.random.default_rng(0).normal([0, 0, 0, 0.5], size=(300, 1000, 4))
    excluded = np.array([confidence_pvalues(x, 1, seed) < 0.1 for seed, x in enumerate(losses)])
    assert excluded[:, :3].any(axis=1).mean() == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 300))
    assert excluded[:, 3].all()
