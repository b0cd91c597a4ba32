"""A table in decimals gives the results of the same table in percent, whatever the measure."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning", "ignore:Read as decimal")
FACTORS = pd.Series({"ret": 100, "rv": 1e4, "rs_pos": 1e4, "rs_neg": 1e4, "own": 1e4, "rq": 1e8})
MODELS = [("SHAR", {}), ("HARQ", {}), ("HEAVY", {"measure": "own"})]


@pytest.fixture(scope="module")
def percent():
    prices = bv.simulate_prices(300, seed=2)
    daily = bv.realized_measures(prices, extra=["rq", "rs_pos", "rs_neg"]).dropna(subset="ret")
    return daily.assign(own=daily["bv"])[FACTORS.index]


@pytest.mark.parametrize(("name", "options"), MODELS)
def test_fits_and_updates(percent, name, options):
    decimal, options = percent / FACTORS, options | {"sampler": "mle"}
    for units in (None, "decimal"):
        table = bv.model(name, decimal, units=units, **dict(MODELS)[name]).data
        np.testing.assert_allclose(table, percent[table.columns])
    fit = bv.fit(name, percent.iloc[:-3], **options)
    table = fit.update(decimal.iloc[-3:], units="decimal").model.data
    np.testing.assert_allclose(table, percent[table.columns])

    last = table.columns.drop(["ret", "rv"], errors="ignore")[-1]
    mixed = percent.assign(**{last: decimal[last]}).iloc[-3:]
    with pytest.raises(bv.InputError, match=f"'{last}' is far smaller"):
        fit.update(mixed)
    table = fit.update(mixed, units={last: "decimal"}).model.data
    np.testing.assert_allclose(table, percent[table.columns])


def test_semivariances_left_in_decimals_are_not_taken_for_percent(percent):
    with pytest.raises(bv.InputError, match=r"'rs_pos'.*still in decimals"):
        bv.model("SHAR", bv.read_daily(percent / FACTORS), units="percent")


def test_a_backtest_of_a_measure_does_not_follow_the_proxys_unit(percent):
    options = {"test_days": 3, "sampler": "mle", "progress": False}
    expected = bv.backtest("HAR", percent, **options).forecasts[["variance", "proxy"]]
    for daily, proxy in [(percent / FACTORS, None), (percent, 252 * percent["rv"])]:
        found = bv.backtest("HAR", daily, proxy=proxy, **options).forecasts
        np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-5)
