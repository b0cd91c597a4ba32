import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesvol as bv
from bayesvol.measures.repairs import repairs

pytestmark = pytest.mark.filterwarnings("error", "ignore:The jump test takes")

BARS = 391
PRICES = bv.simulate_prices(30, seed=2)
DATES = PRICES.index.normalize().unique()


def measured(prices, **options):
    """The daily table, and the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        daily = bv.realized_measures(prices, **options)
    return daily, [str(warning.message) for warning in caught]


def acted(daily):
    return [(row.rule, row.date, row.count) for row in repairs(daily).itertuples()]


def scaled(start, stop, factor):
    prices = PRICES.copy()
    prices.iloc[start:stop] *= factor
    return prices


def without(start, stop):
    return PRICES.drop(PRICES.index[start:stop])


def change(before, after):
    return pytest.approx(100 * np.log(PRICES.iloc[after] / PRICES.iloc[before]))


def as_it_is(prices):
    return measured(prices, repair=False)[0]


@pytest.mark.parametrize("seed", range(3))
def test_clean_prices_need_no_repair(seed):
    prices = bv.simulate_prices(400, seed=seed)
    daily = bv.realized_measures(prices)
    assert repairs(daily).empty
    pd.testing.assert_frame_equal(daily, as_it_is(prices))


@pytest.mark.parametrize("factor", [0, -1, np.inf, 0.01, 0.7, 12])
@pytest.mark.parametrize("row", [0, 50, BARS - 1, 5 * BARS, 6 * BARS - 1, 30 * BARS - 1])
def test_a_bad_print_is_the_same_as_none(row, factor):
    daily, told = measured(scaled(row, row + 1, factor))
    pd.testing.assert_frame_equal(daily, as_it_is(without(row, row + 1)))
    assert acted(daily) == [("impossible", DATES[row // BARS], 1)]
    assert len(told) == 1
    assert f"1 impossible price(s) on 1 day ({DATES[row // BARS]:%Y-%m-%d})" in told[0]


def test_a_spike_of_a_tenth_is_dropped():
    assert acted(measured(scaled(900, 902, 1.1))[0]) == [("impossible", DATES[2], 2)]


@given(
    start=st.integers(0, 29 * BARS),
    length=st.integers(1, BARS),
    factor=st.sampled_from([0.001, 1 / 12, 0.5, 2, 100]),
)
def test_the_size_of_a_fault_leaves_no_trace(start, length, factor):
    daily, _ = measured(scaled(start, start + length, factor))
    pd.testing.assert_frame_equal(daily, measured(scaled(start, start + length, 0))[0])
    assert daily.iloc[1:].notna().all().all()


def test_sound_prices_between_two_faults_stay():
    prices = scaled(0, 20, 10)
    prices.iloc[500:510] *= 10
    assert acted(measured(prices)[0]) == [
        ("impossible", DATES[0], 20),
        ("impossible", DATES[1], 10),
    ]


@pytest.mark.parametrize(("start", "days"), [(0, 1), (40, 1), (0, 3)])
def test_a_lost_close_does_not_reach_the_next_return(start, days):
    after = 5 + days
    daily, _ = measured(scaled(5 * BARS + start, after * BARS, 1 / 12))
    assert daily.loc[DATES[after], "ret"] == change(after * BARS, (after + 1) * BARS - 1)
    assert acted(daily)[-1] == ("gap", DATES[after], 1)
    untouched = as_it_is(PRICES).drop(DATES[5 : after + 1])
    pd.testing.assert_frame_equal(daily.drop(DATES[after]), untouched)


def test_a_crash_and_a_rebound_stay():
    prices = scaled(5 * BARS + 100, 6 * BARS, 0.85)
    daily = bv.realized_measures(prices)
    pd.testing.assert_frame_equal(daily, as_it_is(prices))


def test_the_bounce_of_a_cheap_stock_stays():
    bounce = np.random.default_rng(0).choice([0.10, 0.11], len(PRICES), p=[0.7, 0.3])
    assert repairs(bv.realized_measures(pd.Series(bounce, PRICES.index))).empty


def test_a_split_is_told_and_kept():
    prices = scaled(10 * BARS, None, 0.5)
    with pytest.warns(bv.DataWarning, match=f"{DATES[10]:%Y-%m-%d}.*split"):
        daily = bv.realized_measures(prices)
    assert daily["ret"].iloc[10] == pytest.approx(-69.3, abs=5)


def test_prints_before_the_open_and_after_the_close_are_dropped():
    opens = PRICES.to_numpy()[::BARS]
    strays = [pd.Series(opens, DATES + pd.Timedelta(at)) for at in ("09:22:00", "17h")]
    daily, told = measured(pd.concat([PRICES, *strays]).sort_index())
    pd.testing.assert_frame_equal(daily, as_it_is(PRICES))
    assert acted(daily) == [("outside", date, 2) for date in DATES]
    assert len(told) == 1


def test_a_closing_auction_stays():
    auction = pd.Series(PRICES.to_numpy()[BARS - 1 :: BARS], DATES + pd.Timedelta("16:08:00"))
    assert repairs(bv.realized_measures(pd.concat([PRICES, auction]).sort_index())).empty


@pytest.mark.parametrize(("day", "later"), [(7, "9h"), (4, "25h")], ids=["evening", "Saturday"])
def test_a_special_session_is_left_out_and_lends_its_close(day, later):
    start = day * BARS
    special = PRICES.iloc[start : start + 150].shift(freq=later)
    daily, _ = measured(pd.concat([without(start, start + BARS), special]).sort_index())
    assert acted(daily) == [("special", special.index[0].normalize(), 150)]
    assert daily.loc[DATES[day + 1], "ret"] == change(start + 149, start + 2 * BARS - 1)


@pytest.mark.parametrize("kept", [1, 11, 60])
@pytest.mark.parametrize("day", [0, 7, 29])
def test_a_stub_is_left_out(day, kept):
    daily, _ = measured(without(day * BARS + kept, (day + 1) * BARS))
    assert acted(daily)[0] == ("stub", DATES[day], kept)
    assert daily["ret"].isna().tolist() == [True] + [False] * 28
    whole = as_it_is(PRICES).drop(DATES[day])
    returns = ["ret", "overnight"]
    pd.testing.assert_frame_equal(daily.drop(columns=returns), whole.drop(columns=returns))


def test_a_day_ended_by_a_circuit_breaker_stays():
    prices, start = PRICES.copy(), 7 * BARS
    prices.iloc[start:] *= np.maximum(1 - 0.0025 * np.arange(len(prices) - start), 0.93)
    daily = bv.realized_measures(prices.drop(prices.index[start + 31 : start + BARS]))
    assert daily.loc[DATES[7], "n"] == 6


@pytest.mark.parametrize("step", [1, 1.01])
def test_a_day_with_a_zero_variance_is_left_out(step):
    prices = PRICES.copy()
    prices.iloc[7 * BARS : 8 * BARS] = PRICES.iloc[7 * BARS - 1]
    prices.iloc[7 * BARS + 99 : 7 * BARS + 199] *= step
    daily, _ = measured(prices)
    assert acted(daily) == [("flat", DATES[7], BARS)]
    assert (daily[["rv", "bv", "medrv", "minrv", "c"]] > 0).all().all()


def test_the_move_over_a_long_gap_is_not_a_daily_return():
    prices = scaled(25 * BARS, None, 1.2).drop(PRICES.index[5 * BARS : 25 * BARS])
    daily, _ = measured(prices)
    assert acted(daily) == [("gap", DATES[25], 1)]
    assert daily.loc[DATES[25], "ret"] == change(25 * BARS, 26 * BARS - 1)


def test_only_the_named_rules_act():
    prices = scaled(902, 903, 10).drop(PRICES.index[7 * BARS + 60 : 8 * BARS])
    assert acted(measured(prices, repair="stub")[0]) == [("stub", DATES[7], 60)]
    assert acted(measured(prices, repair=["impossible"])[0]) == [("impossible", DATES[2], 1)]
    assert as_it_is(prices)["rv"].max() > 1e4


@pytest.mark.parametrize(
    ("prices", "repair", "message"),
    [
        (PRICES, "spikes", "Unknown repair"),
        (PRICES, None, "Unknown repair"),
        (scaled(9, 10, 0), False, "positive"),
        (-PRICES, True, "positive"),
        (PRICES * 0 + 1, True, "hardly moves"),
    ],
)
def test_what_cannot_be_repaired_is_refused(prices, repair, message):
    with pytest.raises(bv.InputError, match=message):
        bv.realized_measures(prices, repair=repair)


@pytest.mark.parametrize("name", ["nifty50", "banknifty"])
def test_raw_files(real_data, name):
    with pytest.warns(bv.DataWarning):
        daily = bv.realized_measures(
            bv.read_prices(real_data / "intraday" / f"{name}_1min_raw.csv.gz")
        )
    assert daily.isna().sum()[lambda n: n > 0].to_dict() == {"ret": 1, "overnight": 1}
    assert (daily["c"] > 0).all()
    assert daily["ret"].abs().idxmax() == pd.Timestamp("2020-03-23")
    assert daily["rv"].idxmax() == pd.Timestamp("2020-03-13")
    record = repairs(daily)
    assert len(record) < 150
    assert 7125 in record.groupby("rule")["count"].sum().to_numpy()
    impossible = record.loc[record["rule"] == "impossible", "date"].astype(str).tolist()
    assert impossible == (["2015-03-30", "2015-06-24"] if name == "banknifty" else [])


def test_the_clean_nifty_needs_no_repair(nifty):
    assert repairs(nifty).empty
