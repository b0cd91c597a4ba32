"""Sums over all days of real prices, against values from a separate implementation."""

import pytest

import bayesvol as bv

SUMMED = ["rv", "bv", "medrv", "minrv", "medrq", "j"]


def check(daily, n, sums):
    assert (daily["n"] == n).all()
    assert daily[SUMMED].sum().tolist() == pytest.approx(sums, abs=1e-6)


@pytest.mark.parametrize(
    ("column", "sums", "jump_days"),
    [
        ("STOCK", [35.252846, 33.283478, 32.308108, 33.447554, 95.728862, 0.430473], 1),
        ("MARKET", [16.043325, 14.691786, 14.402471, 14.384053, 16.846649, 0.380539], 2),
    ],
)
def test_pair(real_data, column, sums, jump_days):
    prices = bv.read_prices(real_data / "intraday" / "one_minute_pair.csv", column=column)
    daily = bv.realized_measures(prices)
    check(daily, 78, sums)
    assert (daily["j"] > 0).sum() == jump_days


@pytest.mark.parametrize(
    ("minutes", "n", "sums", "jump_days"),
    [
        (1, 374, [625.643297, 614.737466, 605.548603, 611.362599, 5028.070141, 11.415942], 151),
        (5, 75, [634.769906, 610.193628, 593.466472, 605.126653, 5873.496287, 12.527955], 77),
        (10, 38, [647.097190, 598.957964, 607.790923, 598.813973, 6301.111037, 12.179611], 56),
    ],
)
def test_nifty(nifty_prices, minutes, n, sums, jump_days):
    daily = bv.realized_measures(nifty_prices, f"{minutes}min")
    check(daily, n, sums)
    assert (daily["j"] > 0).sum() == jump_days


def test_nifty_with_the_bipower_constant(nifty_prices):
    assert (bv.realized_measures(nifty_prices, theta=0.609)["j"] > 0).sum() == 147


def test_shanghai(real_data):
    prices = bv.read_prices(real_data / "intraday" / "shanghai_1min.csv.gz")
    with pytest.warns(bv.DataWarning, match="2016-01-07"):
        full = bv.realized_measures(prices).drop(["2016-01-04", "2016-01-07"])
    assert len(full) == 998
    check(full, 48, [1742.718762, 1604.466550, 1612.663729, 1551.176904, 20365.453537, 44.908250])


@pytest.mark.parametrize("tz", [None, "America/New_York"])
def test_trades(real_data, tz):
    daily = bv.realized_measures(bv.read_prices(real_data / "intraday" / "trades_utc.csv", tz=tz))
    assert daily["n"].tolist() == [78, 78]
    assert daily["rv"].tolist() == pytest.approx([1.033945, 0.623502], abs=1e-6)
