import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

DAYS = 5000


@pytest.fixture(scope="module")
def prices():
    return bv.simulate_prices(DAYS)


@pytest.fixture(scope="module")
def daily(prices):
    return bv.realized_measures(prices)


@pytest.fixture(scope="module")
def log_prices(prices):
    return 100 * np.log(prices.to_numpy()).reshape(DAYS, 391)


def test_a_price_each_minute_of_each_weekday(prices, daily):
    assert daily.index.equals(pd.bdate_range("2015-01-05", periods=DAYS))
    assert prices.index[:391].equals(pd.date_range("2015-01-05 09:30", periods=391, freq="min"))
    assert (daily["n"] == 78).all()


def test_the_seed_decides_the_prices():
    assert bv.simulate_prices(2, seed=3).equals(bv.simulate_prices(2, seed=3))
    assert not bv.simulate_prices(2, seed=3).equals(bv.simulate_prices(2, seed=4))


def test_returns_are_of_an_index_s_size_with_fat_tails(daily):
    assert 0.85 < daily["ret"].std() < 1.15
    assert daily["ret"].kurt() > 1


def test_volatility_persists(daily):
    assert np.log(daily["c"]).autocorr(1) > 0.75
    assert np.log(daily["c"]).autocorr(22) > 0.25


def test_falls_raise_the_next_day_s_volatility(daily):
    change = np.log(daily["c"]).diff().shift(-1)
    assert change.corr(daily["ret"] / np.sqrt(daily["rv"])) < -0.15


def test_the_day_is_u_shaped(log_prices):
    half_hours = np.abs(np.diff(log_prices)).mean(axis=0).reshape(13, 30).mean(axis=1)
    assert half_hours[0] > half_hours[-1] > 1.2 * half_hours[6]


def test_prices_move_overnight(log_prices, daily):
    overnight = log_prices[1:, 0] - log_prices[:-1, -1]
    assert 0.1 < overnight.var() / daily["ret"].var() < 0.25


def test_about_a_tenth_of_days_have_a_detectable_jump(daily):
    assert 0.08 < (daily["j"] > 0).mean() < 0.13


@pytest.mark.parametrize("options", [{"days": 0}, {"days": 2.5}, {"days": 10**9}, {"seed": -1}])
def test_faulty_options_are_refused(options):
    with pytest.raises(bv.InputError, match=next(iter(options))):
        bv.simulate_prices(**options)
