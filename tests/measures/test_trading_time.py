import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("error")

NEW_YORK = [("09:30", "16:00")]
SHANGHAI = [("09:31", "11:30"), ("13:01", "15:00")]


def walk(stamps):
    return pd.Series(np.exp(np.random.default_rng(0).normal(0, 1e-3, len(stamps)).cumsum()), stamps)


def market(schedule, freq="1min"):
    """Prices on successive days, each with its own list of (open, close)."""
    dates = pd.date_range("2024-03-07", periods=len(schedule)).strftime("%Y-%m-%d")
    pieces = [
        pd.date_range(f"{date} {start}", f"{date} {end}", freq=freq)
        for date, hours in zip(dates, schedule, strict=True)
        for start, end in hours
    ]
    return walk(pieces[0].append(pieces[1:]))


def counts(prices, *args, **options):
    return bv.realized_measures(prices, *args, **options)["n"].tolist()


def test_an_early_close_is_not_padded():
    assert counts(market([NEW_YORK, [("09:30", "13:00")], NEW_YORK])) == [78, 42, 78]


def test_the_return_over_lunch_is_left_out():
    prices = market([SHANGHAI] * 3)
    daily = bv.realized_measures(prices)
    moved = bv.realized_measures(prices * np.where(prices.index.hour > 12, 1.1, 1))
    assert daily["n"].tolist() == [48] * 3
    np.testing.assert_allclose(moved["rv"], daily["rv"])


def test_lunch_may_be_shortened_and_abolished():
    long, short = ([("09:00", end), ("12:30", "15:00")] for end in ("11:00", "11:30"))
    schedule = [long] * 25 + [short] * 25 + [[("09:00", "15:00")]] * 200
    assert counts(market(schedule)) == [54] * 25 + [60] * 25 + [72] * 200


def test_two_breaks_a_day():
    hours = [("09:00", "10:15"), ("10:30", "11:30"), ("13:30", "15:00")]
    assert counts(market([hours] * 3)) == [45] * 3


def test_lunch_is_found_in_coarse_bars():
    prices = market([[("09:30", "11:30"), ("13:00", "15:00")]] * 3, "30min")
    assert counts(prices, "30min") == [8] * 3


def test_a_halt_is_not_a_break_and_is_reported():
    prices = market([NEW_YORK, [("09:30", "11:00"), ("12:00", "16:00")], NEW_YORK])
    with pytest.warns(bv.DataWarning, match=r"no price on 1 of 3 days \(2024-03-08\)"):
        assert counts(prices) == [78] * 3


def test_thin_trading_has_no_breaks():
    prices = market([NEW_YORK] * 200)
    ends = prices.index.strftime("%H:%M").isin(NEW_YORK[0])
    prices = prices[ends | (np.random.default_rng(1).random(len(prices)) < 0.1)]
    with pytest.warns(bv.DataWarning, match="no price"):
        assert counts(prices) == [78] * 200


def test_a_stray_evening_print_adds_no_returns():
    prices = market([NEW_YORK] * 19 + [[*NEW_YORK, ("19:02", "19:02")]])
    assert counts(prices, repair=False) == [78] * 20


def test_a_lone_day_says_that_it_guessed():
    with pytest.warns(bv.DataWarning, match="break from a halt"):
        assert counts(market([SHANGHAI])) == [48]


def test_a_session_is_the_same_as_trimming():
    prices = market([[("08:00", "18:00")]] * 3)
    pd.testing.assert_frame_equal(
        bv.realized_measures(prices, session="9:30-16:00"),
        bv.realized_measures(prices.between_time("09:30", "16:00")),
    )


def test_a_session_over_midnight_has_the_date_of_its_close():
    prices = market([NEW_YORK] * 3)
    evening = prices.shift(-12, freq="h")
    pd.testing.assert_frame_equal(
        bv.realized_measures(evening, session="21:30-04:00"), bv.realized_measures(prices)
    )
    with pytest.warns(bv.DataWarning) as caught:
        bv.realized_measures(evening, repair=False)
    assert "joins parts of two sessions" in str(caught[0].message)


def test_a_session_that_ends_at_midnight_keeps_its_date():
    prices = market([NEW_YORK] * 3)
    late = bv.realized_measures(prices.shift(8, freq="h"), session="17:30-00:00")
    pd.testing.assert_frame_equal(late, bv.realized_measures(prices))


def test_the_session_follows_the_exchange_clock_through_a_change():
    prices = market([[("08:00", "18:00")]] * 6)
    pd.testing.assert_frame_equal(
        bv.realized_measures(prices.tz_localize("America/New_York"), session="09:30-16:00"),
        bv.realized_measures(prices, session="09:30-16:00"),
    )


@pytest.mark.parametrize(
    ("start", "end", "session", "hours"),
    [
        ("2024-03-09 00:00", "2024-03-11 23:59", None, [24, 23, 24]),
        ("2024-11-02 00:00", "2024-11-04 23:59", None, [24, 25, 24]),
        ("2024-11-01 17:00", "2024-11-04 16:59", "17:00-17:00", [24, 25, 24]),
    ],
)
def test_a_market_that_never_shuts(start, end, session, hours):
    prices = walk(pd.date_range(start, end, freq="min", tz="America/New_York"))
    assert counts(prices, session=session) == [12 * count for count in hours]


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_the_resolution_of_the_index_does_not_matter(unit):
    prices = bv.simulate_prices(2)
    coarse = prices.set_axis(prices.index.as_unit(unit))
    pd.testing.assert_frame_equal(bv.realized_measures(coarse), bv.realized_measures(prices))


@pytest.mark.parametrize(
    ("zone", "hours", "n"),
    [("Australia/Sydney", ("10:00", "16:00"), 72), ("America/New_York", ("04:00", "20:00"), 192)],
)
def test_a_session_that_straddles_midnight_in_utc_is_kept_whole(zone, hours, n):
    local = market([[hours]] * 40).tz_localize(zone)
    expected, utc = bv.realized_measures(local), local.tz_convert("UTC")
    assert (expected["n"] == n).all()
    pd.testing.assert_frame_equal(bv.realized_measures(utc, tz=zone), expected)
    with pytest.warns(bv.DataWarning, match="cut in the daily pause"):
        pd.testing.assert_frame_equal(bv.realized_measures(utc), expected)


@pytest.mark.parametrize("days", [4, 30])
def test_new_york_in_utc_is_whole_on_both_sides_of_a_clock_change(days):
    prices = market([NEW_YORK] * days).tz_localize("America/New_York").tz_convert("UTC")
    assert counts(prices) == [78] * days


def test_an_unknown_zone_is_refused():
    with pytest.raises(bv.InputError, match="tz='Gotham'"):
        bv.realized_measures(market([NEW_YORK]), tz="Gotham")
