"""Files in vendors' layouts, whose right values were worked out apart from the readers."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

SERIES = (749, 0.9779)

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")


@pytest.fixture
def folder(real_data):
    return real_data / "as_brought"


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("yahoo_split.csv", {"splits": {"2020-07-15": 4}}, SERIES, ""),
        ("yahoo_100x_short.csv", {}, (298, 0.7819), "2019-07-31"),
        ("crsp_minus99.csv", {}, (748, 0.9778), "missing-value code"),
        ("weekends_filled.csv", {}, SERIES, "carried over"),
        ("fred_holidays.csv", {}, (722, 0.9888), "holidays"),
        ("yahoo_last_day_twice.csv", {}, SERIES, "2021-11-16"),
        ("stooq_pl.csv", {}, SERIES, ""),
        ("stooq_no_volume.csv", {}, SERIES, ""),
        ("crsp_letter.csv", {}, (749, 0.9773), "missing-value code"),
        ("crsp_negative_price.csv", {}, SERIES, "minus sign"),
        ("year_month_day.txt", {}, SERIES, ""),
        ("french_two_tables.csv", {"columns": {"ret": "Agric"}}, (1500, 0.9006), "2 tables"),
        ("ticker_c.csv", {"columns": {"close": "AAA"}}, (599, 0.9649), ""),
        ("bloomberg_two_tickers.xlsx", {"symbol": "BBB Index"}, SERIES, ""),
        ("bloomberg_name_error.xlsx", {}, (748, 0.9781), ""),
        ("old_excel.xls", {}, SERIES, ""),
        ("strict_ooxml.xlsx", {}, SERIES, ""),
        ("stata.dta", {}, SERIES, ""),
        ("r_data.rds", {}, SERIES, ""),
        ("records.json", {}, SERIES, ""),
    ],
)
def test_daily_files(folder, name, options, expected, said):
    daily, messages = heard(lambda: bv.read_daily(folder / name, **options))
    returns = bv.model("GARCH", daily).data["ret"]
    assert (len(returns), returns.std()) == pytest.approx(expected, abs=6e-5)
    assert said in messages and "likely split" not in messages
    if expected == SERIES:
        assert returns.sum() == pytest.approx(-44.853, abs=2e-3)
        assert returns.index[0] == pd.Timestamp("2019-01-03")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("yahoo_split.csv", r"likely split.*splits=\{'2020-07-15': 4\}"),
        ("fred_negative.csv", "impossible.*2021-09-08"),
        ("oxford_man_medrv.csv", "j is 55% of the variance.*robust='bv'"),
    ],
)
def test_what_is_in_doubt_is_named(folder, name, said):
    with pytest.warns(bv.DataWarning, match=said):
        bv.read_daily(folder / name)


def test_other_values(folder):
    daily = bv.read_daily(folder / "oxford_man_medrv.csv", robust="bv")
    assert daily["j"].sum() / daily["rv"].sum() == pytest.approx(0.11, abs=0.005)
    assert bv.read_daily(folder / "r_day_numbers.csv").index[0] == pd.Timestamp("2019-01-02")
    months = bv.read_daily(folder / "yyyymm.csv").index
    assert (len(months), months[0]) == (360, pd.Timestamp("1990-01-01"))
    assert "close" in bv.read_daily(folder / "fred_negative.csv")


def test_a_newest_first_frame_gives_the_risk_of_its_last_day(folder):
    fit = bv.fit("GARCH", pd.read_csv(folder / "newest_first.csv"), seed=1)
    assert fit.model.data.index.is_monotonic_increasing
    assert fit.forecast()["var_1"].iloc[0] == pytest.approx(-2.25, abs=0.03)


def test_forty_days_leave_it_to_the_prior(folder):
    with pytest.warns(bv.FitWarning, match="prior"):
        bv.fit("GARCH", bv.read_daily(folder / "forty_days.csv"), seed=1)


def test_one_column_under_a_prices_name_is_taken_as_a_series_is(folder):
    frame = pd.read_csv(folder / "returns_named_adj_close.csv", index_col=0)
    assert bv.model("GARCH", frame).data["ret"].std() == pytest.approx(0.9773, abs=6e-5)


@pytest.mark.parametrize(
    ("name", "options", "every", "days", "rv"),
    [
        ("taq_wide_quotes.csv", {}, "5min", None, 2.6127),
        ("mt5_ticks.csv", {}, "5min", None, 0.5954),
        ("binance_aggtrades.csv", {"column": 2}, "5min", 2, 14.1233),
        ("taq_hour_minute_second.txt", {}, "5min", 3, 2.9095),
        ("bars_15min.csv", {}, "15min", 60, 59.7809),
        ("histdata_ticks.csv", {"column": "2+3"}, "5min", 3, 0.6543),
    ],
)
def test_intraday_files(folder, name, options, every, days, rv):
    daily = bv.realized_measures(bv.read_prices(folder / name, **options), every=every)
    np.testing.assert_allclose(daily["rv"].sum(), rv, atol=6e-5)
    assert days in (None, len(daily))


def test_flat_closed_hours_are_no_day(folder):
    daily = bv.realized_measures(bv.read_prices(folder / "dukascopy_flat_weekend.csv"))
    assert (len(daily), daily["rv"].min()) == pytest.approx((4, 0.2466), abs=6e-5)


def test_wide_bars_are_named(folder):
    with pytest.raises(bv.InputError, match=r"15 minutes apart.*every='15min'"):
        bv.realized_measures(bv.read_prices(folder / "bars_15min.csv"))
