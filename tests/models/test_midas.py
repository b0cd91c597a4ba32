"""A slow series is read only after its period, in a fit, a forecast and a backtest."""

import numpy as np
import pandas as pd
import pytest
import wider_loops as loops
from hypothesis import given
from hypothesis import strategies as st

import bayesvol as bv
from bayesvol.core.slow import basis

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
SLOW = {"x": ("week", 6)}
VALUES = {"alpha": 0.1, "beta": 0.8, "level": 0.0, "theta_x": 0.8, "w_x": 5.0}
DAILY = loops.simulate("GARCH-MIDAS", VALUES, 301, seed=0, slow=SLOW)[["ret", "x"]]
HELD = {"slow": SLOW, "fixed": {n: x for n, x in VALUES.items() if n != "level"}, "sampler": "mle"}


@given(st.sampled_from([2, 12, 52, 260]), st.floats(0, 8))
def test_the_basis_spans_the_weights(lags, log_w):
    weights = (1 - np.arange(1, lags + 1) / (lags + 1)) ** np.expm1(log_w / 2)
    weights /= weights.sum()
    np.testing.assert_allclose(basis(lags) @ (basis(lags).T @ weights), weights, rtol=0, atol=2e-9)


def test_a_value_acts_from_the_next_week():
    moved = DAILY.assign(x=DAILY["x"] + (DAILY.index == "2010-09-06"))
    paths = [
        bv.model("GARCH-MIDAS", table, slow=SLOW).filter(VALUES)["long_run"]
        for table in (DAILY, moved)
    ]
    changed = paths[0].index[abs(paths[0] - paths[1]) > 1e-8]
    assert (changed[0], len(changed)) == (pd.Timestamp("2010-09-13"), 30)


@pytest.mark.parametrize("unseen", [5, 7])
def test_tomorrow_is_the_filters_next_day_within_a_week_and_across_one(unseen):
    fit = bv.fit("GARCH-MIDAS", DAILY.iloc[:-unseen], **HELD)
    days = loops.likelihood(
        "GARCH-MIDAS", DAILY, VALUES | fit.summary()["mean"].to_dict(), slow=SLOW
    )
    assert fit.forecast()["variance"].iloc[0] == pytest.approx(days["variance"].iloc[-unseen])


def test_a_forecast_takes_coming_values_and_else_holds_the_last():
    fit = bv.fit("GARCH-MIDAS", DAILY.iloc[:-15], **HELD)
    values = VALUES | fit.summary()["mean"].to_dict()
    held = DAILY.assign(x=DAILY["x"].where(np.arange(301) < 286, DAILY["x"].iloc[281:286].mean()))
    for future, table in [(DAILY[["x"]].iloc[-15:], DAILY), (None, held)]:
        found = fit.simulate(15, paths=3, future=future)["long_run"][0]
        np.testing.assert_allclose(
            found, loops.long_runs(table, values, SLOW).iloc[-15:], rtol=1e-7
        )


@pytest.mark.parametrize("window", ["expanding", 200])
def test_a_backtest_sees_no_later_value(window):
    moved = DAILY.assign(x=DAILY["x"] + 3 * (np.arange(301) >= 291))
    options = {"test_days": 15, "horizon": 8, "refit_every": 5, "window": window, "seed": 0, **HELD}
    first, second = (
        bv.backtest("GARCH-MIDAS", x, workers=1, **options).forecasts["variance"]
        for x in (DAILY, moved)
    )
    assert first.iloc[:13].equals(second.iloc[:13]) and second.iloc[-1] > 1.5 * first.iloc[-1]


def test_months_need_dates():
    with pytest.raises(bv.InputError, match="by date"):
        bv.model("GARCH-MIDAS", DAILY.reset_index(drop=True), slow=SLOW)


def test_a_comparison_leaves_out_the_days_of_lags():
    fits = [bv.fit("GARCH-MIDAS", DAILY, **HELD), bv.fit("GARCH", DAILY, sampler="mle")]
    with pytest.warns(bv.DataWarning, match="275 days from 2010-02-08"):
        scores = bv.compare(fits)["score"]
    days = loops.likelihood("GARCH", DAILY, fits[1].summary()["mean"].to_dict())
    assert scores["GARCH"] == pytest.approx(6 - 2 * days.loc["2010-02-08":, "loglik"].sum())


def test_a_row_a_period_is_refused():
    weeks = pd.DataFrame({"x": 1.0}, pd.date_range(DAILY.index[-1], periods=5, freq="7D")[1:])
    with pytest.raises(bv.InputError, match="a row for each trading day"):
        bv.fit("GARCH-MIDAS", DAILY, **HELD).forecast(20, future=weeks)
    with pytest.raises(bv.InputError, match="Repeat each week's value"):
        bv.model("GARCH-MIDAS", DAILY.assign(x=DAILY["x"].iloc[::5]), slow=SLOW)
