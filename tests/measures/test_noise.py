"""The realized kernel, subsampling and the volatility signature."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.measures.signature import volatility_signature

TICKS = 4680  # one every five seconds, from 09:30 to 16:00


def noisy_market(days, noise):
    """Prices whose true variance is one a day, seen through noise of the given variance."""
    rng = np.random.default_rng(0)
    path = rng.normal(0, TICKS**-0.5, days * (TICKS + 1)).cumsum()
    path += rng.normal(0, noise**0.5, len(path))
    opens = pd.bdate_range("2024-01-02", periods=days) + pd.Timedelta("09:30:00")
    stamps = opens.to_numpy()[:, None] + np.arange(TICKS + 1) * np.timedelta64(5, "s")
    return pd.Series(np.exp(path / 100), stamps.ravel())


def shifted_grids(path, step, grids):
    """Give each grid's returns, for a path that starts 6,840 ticks after midnight."""
    for shift in range(0, step, step // grids):
        inner = [i for i in range(1, TICKS) if (6840 + i - shift) % step == 0]
        yield np.diff(path[[0, *inner, TICKS]])


def parzen(x):
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


def test_the_estimators_agree_with_a_plain_loop():
    prices = noisy_market(2, 1e-3)
    daily = bv.realized_measures(prices, extra=["rk", "ssrv", "tsrv"])
    paths = 100 * np.log(prices.to_numpy().reshape(2, -1))
    for row, path in zip(daily.itertuples(), paths, strict=True):
        r = np.diff(path)
        slow = np.mean([sum(grid**2) for grid in shifted_grids(path, 60, 5)])
        share = np.mean([len(grid) for grid in shifted_grids(path, 60, 5)]) / TICKS
        assert row.ssrv == pytest.approx(slow)
        assert row.tsrv == pytest.approx((slow - share * sum(r**2)) / (1 - share))

        sparse = np.mean([sum(grid**2) for grid in shifted_grids(path, 240, 20)])
        noise = np.mean([np.mean(np.diff(path[start::24]) ** 2) / 2 for start in range(24)])
        width = math.ceil(3.5134 * math.sqrt(noise / sparse) ** (4 / 5) * TICKS ** (3 / 5))
        kernel = sum(
            parzen(abs(h) / (width + 1)) * sum(r[abs(h) :] * r[: TICKS - abs(h)])
            for h in range(-width, width + 1)
        )
        assert row.rk == pytest.approx(kernel)


def test_planted_noise_is_removed():
    prices = noisy_market(150, 1e-3)
    means = bv.realized_measures(prices, "1min", extra=["rk", "tsrv"]).mean()
    assert means["rv"] == pytest.approx(1 + 2 * 390 * 1e-3, rel=0.03)
    assert means[["rk", "tsrv"]].tolist() == pytest.approx([1, 1], abs=0.05)


def test_subsampling_has_the_bias_of_its_interval_and_less_error():
    daily = bv.realized_measures(noisy_market(150, 1e-3), "10min", extra="ssrv")
    assert daily["ssrv"].mean() == pytest.approx(1 + 2 * 40 * 1e-3, abs=0.05)
    assert daily["ssrv"].std() < 0.9 * daily["rv"].std()


def test_the_return_over_lunch_enters_none_of_them():
    prices = bv.simulate_prices(3)
    prices = prices.drop(prices.between_time("11:31", "12:59").index)
    moved = prices * np.where(prices.index.hour > 12, 1.01, 1)
    extra = ["rk", "ssrv", "tsrv"]
    pd.testing.assert_frame_equal(
        *(bv.realized_measures(each, extra=extra)[extra] for each in (prices, moved))
    )


def test_two_scales_need_prices_finer_than_the_interval():
    with pytest.warns(bv.DataWarning, match="tsrv is missing on 3 day"):
        daily = bv.realized_measures(bv.simulate_prices(3), "1min", extra="tsrv")
    assert daily["tsrv"].isna().all()


def test_the_signature_traces_the_noise_bias():
    signature = volatility_signature(noisy_market(150, 1e-3))
    assert signature.index[[0, -1]].tolist() == ["5s", "30min"]
    np.testing.assert_allclose(signature["rv"], 1 + 2e-3 * signature["n"], rtol=0.1)


def test_the_signature_averages_the_daily_table_over_the_same_days():
    prices = bv.simulate_prices(40).iloc[:-350]
    with pytest.warns(bv.DataWarning, match="leaves out 1 of 40 days"):
        signature = volatility_signature(prices, ["30min", "5min"], repair=False)
    assert signature.index.tolist() == ["5min", "30min"]
    for every, row in signature.iterrows():
        daily = bv.realized_measures(prices.iloc[: 39 * 391], every)
        expected = [*daily[["rv", "bv", "medrv", "n"]].mean(), 0, (daily["j"] > 0).mean(), 39]
        assert row.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("intervals", [[], [5], 5, ["5min", "8h"]], ids=str)
def test_faulty_intervals_are_refused(intervals):
    with pytest.raises(bv.InputError, match=r"interval|every"):
        volatility_signature(bv.simulate_prices(2), intervals)
