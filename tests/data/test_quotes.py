import io

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")


def quotes(*sides, **options):
    rows = [f"2024-01-02 10:00:{second:02},{pair}" for second, pair in enumerate(sides)]
    return bv.read_prices(io.StringIO("\n".join(["time,bid,ask", *rows, ""])), **options)


def test_wide_and_crossed_quotes_go_and_a_blank_side_is_carried():
    sides = ("10.00,10.02", ",10.04", "10.02,", "5,10.04", "10.06,10.04", "10.04,10.06")
    prices = quotes(*sides)
    np.testing.assert_allclose(prices, [10.01, 10.02, 10.03, 10.05])
    counts = {row["rule"]: row["count"] for row in prices.attrs["repairs"]}
    assert counts == {"blank_side": 2, "crossed": 1, "wide": 1}
    np.testing.assert_allclose(quotes(*sides, repair=False).dropna(), [10.01, 7.52, 10.05, 10.05])


def test_share_classes_are_different_symbols():
    text = (
        "time,SYM_ROOT,SYM_SUFFIX,PRICE\n2024-01-02 10:00,BRK,A,5e5\n2024-01-02 10:01,BRK,B,360\n"
    )
    with pytest.raises(bv.InputError, match=r"BRK\.A"):
        bv.read_prices(io.StringIO(text))
    assert bv.read_prices(io.StringIO(text), symbol="BRK.B").tolist() == [360]


def test_extended_hours_are_named_and_regular_ones_are_not(recwarn):
    minutes = pd.timedelta_range("04:00:00", "20:00:00", freq="min")
    index = pd.DatetimeIndex(
        [d + m for d in pd.bdate_range("2024-01-02", periods=30) for m in minutes]
    )
    scale = np.full(len(index), 1e-4)
    scale[index.indexer_between_time("09:30", "16:00")] = 5e-4
    prices = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, scale).cumsum()), index)
    with pytest.warns(bv.DataWarning, match="extended hours.*session='09:30-16:00'"):
        bv.realized_measures(prices)
    bv.realized_measures(prices.between_time("09:30", "16:00"))
    assert not [each for each in recwarn if "extended" in str(each.message)]
