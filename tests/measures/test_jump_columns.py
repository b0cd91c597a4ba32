"""Signed jumps, the night and the daily pattern on their way to models and forecasts."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
PRICES = bv.simulate_prices(260, seed=2)
DAILY = bv.realized_measures(PRICES)
# The night is a regressor, and those keep their unit.
POWERS = {"ret": 1, "overnight": 0, "rv": 2, "c": 2, "j": 2, "j_neg": 2, "j_pos": 2}
PERCENT = DAILY[list(POWERS)]
DECIMAL = pd.DataFrame({name: DAILY[name] / 100**power for name, power in POWERS.items()})
READ = ["ret", "c", "j_neg", "j_pos", "overnight"]


def estimate(daily, name="GARCH-SJ", **options):
    with warnings.catch_warnings(action="ignore"):
        return bv.fit(name, daily, sampler="mle", **options)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(
        found[list(expected)], expected, check_freq=False, rtol=1e-9, atol=1e-12
    )


def test_the_night_and_the_day_make_up_the_return():
    day = bv.realized_measures(PRICES, returns="open-to-close")
    np.testing.assert_allclose(day["ret"] + DAILY["overnight"], DAILY["ret"], atol=1e-12)
    assert day["overnight"].equals(DAILY["overnight"])


@pytest.mark.filterwarnings("error")
def test_they_pass_through_a_file(tmp_path):
    bv.to_csv(DAILY, tmp_path / "daily.csv")
    assert_same(bv.read_daily(tmp_path / "daily.csv"), DAILY.astype(float))


def test_decimals_are_converted_each_by_its_own_power():
    with pytest.warns(bv.DataWarning, match="j_neg, j_pos"):
        assert_same(bv.read_daily(DECIMAL), PERCENT)
    assert_same(bv.read_daily(DECIMAL, units="decimal"), PERCENT)


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_j_comes_from_its_parts_and_a_split_leaves_the_night():
    assert_same(bv.read_daily(DAILY.drop(columns=["j", "c"])), PERCENT)
    split = PERCENT.copy()
    split.loc[DAILY.index[50], ["ret", "overnight"]] -= 100 * np.log(2)
    assert_same(bv.read_daily(split, splits={DAILY.index[50]: 2}), PERCENT)


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_new_days_come_as_prices_or_in_the_fitted_unit():
    options = {"mean_regressors": ["overnight"]}
    fit, last = estimate(DAILY[:-1], **options), PRICES[-391:]
    in_decimals = estimate(DECIMAL[:-1], **options)
    read = estimate(bv.read_daily(DECIMAL[:-1]), **options)
    for old, new in [
        (fit, last),
        (fit, bv.realized_measures(last)),
        (in_decimals, DECIMAL[-1:]),
        (in_decimals, DAILY[-1:]),
        (read, DECIMAL[-1:]),
    ]:
        assert_same(old.update(new, refit=False).model.data, DAILY[READ][1:])


def test_the_night_is_a_regressor_in_forecasts():
    fit = estimate(DAILY[:-1], "EGARCH", regressors=["overnight"])
    night = DAILY[-1:].assign(overnight=DAILY["overnight"].iloc[-1] + 1)
    before, after = (
        fit.update(new, refit=False).forecast(1, seed=1).iloc[0]["variance"]
        for new in (DAILY[-1:], night)
    )
    slope = fit.summary().loc["gamma_overnight"].iloc[0]
    assert np.log(after / before) == pytest.approx(slope, abs=0.01)
    assert abs(slope) > 0.02


@pytest.mark.parametrize("name", ["periodic", "intraday"])
def test_new_prices_need_the_patterns_window(name, tmp_path):
    whole = bv.realized_measures(PRICES, jump_test=name, window=100)
    estimate(whole[:-10]).save(tmp_path / "fit.nc")
    fit = bv.load(tmp_path / "fit.nc")
    assert whole["j"][-10:].any()
    with warnings.catch_warnings(action="error", category=bv.DataWarning):
        updated = fit.update(PRICES[-110 * 391 :], refit=False)
        unread = estimate(whole[:-1], "GARCH-X").update(PRICES[-391:], refit=False)
    assert_same(updated.model.data, whole[READ[:-1]][1:])
    assert_same(unread.model.data, whole[["ret", "rv"]][1:])
    for days in (10, 109):
        with pytest.raises(bv.InputError, match="prices of the 100 days before"):
            fit.update(PRICES[-days * 391 :])
    with pytest.warns(bv.DataWarning, match="jump_test='ratio'.*not alike"):
        fit.update(DAILY[-10:], refit=False)
    short = bv.realized_measures(PRICES[-105 * 391 :], jump_test=name, window=100)
    with pytest.warns(bv.DataWarning, match="their own daily pattern"):
        fit.update(short[-10:], refit=False)
    ahead = estimate(bv.realized_measures(PRICES[:-391], jump_test=name, window=None))
    with pytest.raises(bv.InputError, match="change every fitted day"):
        ahead.update(PRICES)


def test_no_backtest_uses_a_pattern_from_later_days():
    def backtest(models, daily=None, test_days=10):
        options = {"sampler": "mle", "refit_every": 99, "progress": False}
        return bv.backtest(models, daily, test_days=test_days, **options)

    daily = bv.realized_measures(PRICES, jump_test="intraday")
    whole = bv.realized_measures(PRICES, jump_test="periodic", window=None)
    assert daily.attrs["looks_ahead"] == []
    assert whole.attrs["looks_ahead"] == ["z", "c", "j", "j_neg", "j_pos"]
    for table, message in [(daily, "first daily pattern"), (whole, "whole sample")]:
        for given in [
            ("GARCH-SJ", table),
            (bv.model("GARCH-CJ", table[5:]), None),
            ("VHAR-CJ", {"a": DAILY, "b": table}),
        ]:
            with pytest.raises(bv.InputError, match=f"{message}.*looks ahead"):
                backtest(*given, test_days=11)
    assert len(backtest("GARCH-CJ", daily).forecasts) == 10
    assert len(backtest("GARCH-X", whole, 11).forecasts) == 11
