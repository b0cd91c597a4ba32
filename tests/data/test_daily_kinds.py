"""Each kind of fault in a daily table, in several of its forms."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")

DAYS = pd.bdate_range("2019-01-02", periods=300, name="date").as_unit("ns")


@pytest.fixture
def bars():
    steps = np.random.default_rng(0).normal(0, 0.002, (len(DAYS), 25))
    paths = 50 * np.exp(steps.cumsum()).reshape(steps.shape)
    parts = {"open": paths[:, 0], "high": paths.max(1), "low": paths.min(1), "close": paths[:, -1]}
    return pd.DataFrame(parts, DAYS)


def saved(frame, **options):
    return bv.read_daily(io.StringIO(frame.to_csv()), **options)


@pytest.mark.parametrize(
    "zone",
    ["Europe/London", "Europe/Berlin", "Asia/Tokyo", "Asia/Kolkata", "Pacific/Auckland",
     "Pacific/Kiritimati", "Pacific/Honolulu", "America/New_York"],
)  # fmt: skip
def test_midnights_written_in_utc(bars, zone):
    assert saved(bars.tz_localize(zone).tz_convert("UTC")).index.equals(DAYS)


@pytest.mark.parametrize(
    ("zone", "hours"), [("America/New_York", 16), ("Europe/London", 16), ("UTC", 15)]
)
def test_closing_times_in_utc_keep_their_dates(bars, zone, hours):
    closes = bars.shift(hours, "h").tz_localize(zone).tz_convert("UTC")
    assert saved(closes).index.equals(DAYS)


def test_sundays_that_no_midnight_explains_are_counted(bars):
    with pytest.warns(bv.DataWarning, match="60 rows fall on a Sunday.*tz="):
        saved(bars.shift(-7, "min").tz_localize("UTC"))


@pytest.mark.parametrize("hours", [(0, 5), (16, 9), (23, 1)])
def test_two_markets_at_their_own_hours(bars, hours):
    wide = pd.concat(
        {"A": bars["open"].shift(hours[0], "h"), "B": bars["close"].shift(hours[1], "h")},
        axis=1, sort=True,
    )  # fmt: skip
    for symbol, part in {"A": "open", "B": "close"}.items():
        np.testing.assert_allclose(saved(wide, symbol=symbol)["close"], bars[part])
    np.testing.assert_allclose(saved(wide, columns={"close": "B"})["A"], bars["open"])


@pytest.mark.parametrize("fields", [["Close"], ["Open", "Close", "Volume"]])
@pytest.mark.parametrize("count", [2, 30])
@pytest.mark.parametrize("levels", [[0, 1], [1, 0]])
def test_merged_header_cells(bars, tmp_path, fields, count, levels):
    tickers = [f"T{chr(65 + i // 26)}{chr(65 + i % 26)}" for i in range(count)]
    columns = pd.MultiIndex.from_product([fields, tickers], names=["Price", "Ticker"])
    wide = pd.DataFrame(bars[["close"]].to_numpy() + np.arange(len(columns)), DAYS, columns)[:40]
    wide.reorder_levels(levels, axis=1).sort_index(axis=1).to_excel(path := tmp_path / "wide.xlsx")
    with pytest.raises(bv.InputError, match=".*".join(tickers)):
        bv.read_daily(path)
    closes = bv.read_daily(path, symbol=tickers[-1])["close"]
    np.testing.assert_allclose(closes, wide["Close", tickers[-1]])


@pytest.mark.parametrize(
    "name", ["Vol.", "<VOL>", "v", "Volumen", "Wolumen", "成交量(手)", "出来高", "거래량"]
)
def test_a_lone_day_with_no_volume_is_a_filler(bars, name):
    bars[name] = 1000
    bars.iloc[50] = [*[bars["close"].iloc[49]] * 4, 0]
    assert saved(bars).index.equals(DAYS.delete(50))


@pytest.mark.parametrize("days", [slice(0, 1), slice(100, 140), slice(7, None, 9)])
def test_flat_bars_keep_their_returns_and_have_no_measures(bars, days):
    expected = bv.read_daily(bars, ranges="garman_klass")
    expected.loc[DAYS[days], "rv"] = np.nan
    for part in ("open", "high", "low"):
        bars.loc[DAYS[days], part] = bars["close"]
    with pytest.warns(bv.DataWarning, match=f"high equals the low.*{DAYS[days][0].date()}"):
        daily = bv.read_daily(bars, ranges="garman_klass")
    pd.testing.assert_frame_equal(daily[["ret", "rv"]], expected[["ret", "rv"]])


def test_a_stretch_of_closes_that_copy_the_open(bars):
    bars.loc[DAYS[100:120].append(DAYS[[7, 200]]), "close"] = bars["open"]
    with pytest.warns(bv.DataWarning, match=rf"are equal on 20 days \({DAYS[100].date()}"):
        daily = bv.read_daily(bars, ranges="rogers_satchell")
    assert daily.index[daily["rv"].isna()].equals(DAYS[100:120])
    assert bv.read_daily(bars, ranges="parkinson")["rv"].notna().all()


def test_a_wide_tick_is_no_copy(bars):
    coarse = (bars * 2).round() / 2
    assert (coarse["open"] == coarse["close"]).mean() > 0.3
    with warnings.catch_warnings(record=True, action="always") as heard:
        bv.read_daily(coarse, ranges="garman_klass")
    assert not any("are equal" in str(each.message) for each in heard)


@pytest.mark.parametrize("level", [0.01, 0.16, 16])
@pytest.mark.parametrize("name", ["Realized Volatility", "rvol", "sigma"])
def test_a_volatility_is_no_variance(level, name):
    values = pd.Series(np.random.default_rng(0).lognormal(0, 0.3, len(DAYS)), DAYS, name=name)
    with pytest.raises(bv.InputError, match=r"a volatility.*square"):
        bv.read_daily(level * values, columns={"rv": name})
    with pytest.warns(bv.DataWarning, match=r"a volatility.*square"):
        bv.read_daily(0.01 * values.rename("RV"))
    np.testing.assert_allclose(bv.read_daily(1e-4 * values, columns={"rv": name})["rv"], values)


@pytest.mark.parametrize(
    ("frequency", "wild", "doubtful"), [("W-FRI", 0.07, 0.13), ("MS", 0.15, 0.27)]
)
def test_units_allow_for_the_spacing(frequency, wild, doubtful):
    index = pd.date_range("1990-01-01", periods=300, freq=frequency)
    shocks = pd.Series(np.random.default_rng(0).standard_normal(300), index, name="ret")
    for sd, factor in [(0.01, 100), (wild, 100), (1, 1), (30, 1)]:
        np.testing.assert_allclose(bv.read_daily(sd * shocks)["ret"], factor * sd * shocks)
    with pytest.raises(bv.InputError, match=r"(weekly|monthly) SD.*units="):
        bv.read_daily(doubtful * shocks)


def test_statas_clock_with_leap_seconds(bars, tmp_path):
    counted = (DAYS + pd.Timedelta("23:59:50") - pd.Timestamp("1960")) // pd.Timedelta("1ms")
    frame = pd.DataFrame({"date": counted + 27_000.0, "close": bars["close"].to_numpy()})
    frame.to_stata(file := io.BytesIO(), write_index=False)
    data = file.getvalue().replace(b"%10.0g", b"%tC\0\0\0", 1)
    assert bv.read_daily(io.BytesIO(data)).index.equals(DAYS)


def test_statas_labels(bars, tmp_path):
    frame = pd.concat([bars.assign(ticker=1), (bars + 1).assign(ticker=2)]).assign(
        kind=[1, 2] * 300
    )
    labels = {"ticker": {1: "AAA", 2: "BBB"}, "kind": {1: "same", 2: "same"}}
    frame.to_stata(tmp_path / "bars.dta", value_labels=labels)
    daily = bv.read_daily(tmp_path / "bars.dta", symbol="BBB")
    np.testing.assert_allclose(daily["close"], bars["close"] + 1)


def test_columns_takes_quarticities_and_semivariances(bars):
    rv = bv.read_daily(bars, ranges="parkinson")["rv"]
    table = pd.DataFrame({"RV": rv, "q": rv**2, "up": 0.4 * rv, "down": 0.6 * rv})
    daily = bv.read_daily(table, columns={"rq": "q", "rs_pos": "up", "rs_neg": "down"})
    assert list(daily) == ["rv", "rq", "rs_pos", "rs_neg"]
    np.testing.assert_array_equal(daily, table)
    with pytest.warns(bv.DataWarning, match="rq was left in decimals"):
        bv.read_daily(pd.DataFrame({"RV": rv / 1e4, "RQ": rv**2 / 1e8}))


@pytest.mark.parametrize(
    ("frequency", "period"), [("MS", "M"), ("ME", "M"), ("QE", "Q"), ("W-SUN", "W-SAT")]
)
def test_a_slow_value_on_a_closed_day_stays_in_its_period(bars, frequency, period):
    dates = pd.date_range(DAYS[1], DAYS[-7], freq=frequency)
    slow = pd.Series(np.arange(len(dates)) / 4, dates, name="x")
    daily = saved(bars[["close"]].join(slow, how="outer"))
    assert daily.index.equals(DAYS)
    assert daily["x"].dropna().to_period(period).to_dict() == slow.to_period(period).to_dict()


def test_a_slow_value_with_no_trading_day_is_told(bars):
    slow = pd.Series(np.arange(9.0), pd.date_range("2018-11-01", periods=9, freq="MS"), name="x")
    with pytest.warns(bv.DataWarning, match=r"Left out the value of 'x' on 2 days \(2018-11-01"):
        saved(bars[["close"]].join(slow, how="outer"))
