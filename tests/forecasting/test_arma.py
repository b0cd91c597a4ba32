import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from bayesvol.forecasting.arma import fit_arma, rolling_forecasts

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def series(ar1, ar2, ma1, days=250):
    shocks = np.random.default_rng(0).normal(size=days + 100)
    return 10 + lfilter([1, ma1], [1, -ar1, -ar2], shocks)[100:]


@pytest.mark.parametrize("truth", [(0.5, 0.3, 0.4), (1.2, -0.5, 0.3), (-0.4, 0.3, -0.6)])
def test_estimates_and_forecast_are_those_of_statsmodels(truth):
    values = series(*truth)
    ours, model = fit_arma(values), ARIMA(values, order=(2, 0, 1))
    # From its own start alone, statsmodels may stop on a lower peak.
    fits = [model.fit(start) for start in (None, [10, *truth, 1], [10, 1.4, -0.5, -0.7, 1])]
    theirs = max(fits, key=lambda fit: fit.llf)
    assert ours.loglik == pytest.approx(theirs.llf, abs=1e-3)
    assert ours[:4] == pytest.approx(theirs.params[:4], abs=5e-3)
    assert ours.forecast == pytest.approx(theirs.forecast()[0], rel=1e-3)


@pytest.mark.parametrize("stop", [250, 500, 780, 800, 950])
def test_on_real_windows_the_likelihood_is_exact_and_no_lower_than_statsmodels(nifty, stop):
    values = nifty["rv"].to_numpy()[stop - 250 : stop]
    ours, model = fit_arma(values), ARIMA(values, order=(2, 0, 1))
    same = ARIMA(values, order=(2, 0, 1), concentrate_scale=True).filter(list(ours[:4]))
    assert ours.loglik == pytest.approx(same.llf, abs=1e-4)
    assert ours.forecast == pytest.approx(same.forecast()[0], rel=1e-5)
    assert ours.loglik > model.fit().llf - 1e-3


def test_a_constant_window_fails_and_gives_its_mean():
    row = rolling_forecasts(pd.Series(np.full(41, 2.0)), 40, pd.Index([40])).iloc[0]
    assert row["failed"] and row["forecast"] == 2 and np.isnan(row["ar1"])


def test_a_negative_forecast_is_floored_and_marked():
    values = np.append(series(-0.8, 0, 0, days=99), [40.0, 1.0])
    assert fit_arma(values[:100]).forecast < 0
    row = rolling_forecasts(pd.Series(values), 100, pd.Index([100])).iloc[0]
    assert row["floored"] and row["forecast"] == values[:100].min()


def test_a_window_reaches_back_over_missing_days():
    values = pd.Series(series(0.5, 0.3, 0.4, days=62))
    values[30] = np.nan
    table = rolling_forecasts(values, 60, pd.Index([61]))
    assert table.loc[61, "forecast"] == fit_arma(values[:61].dropna().to_numpy()).forecast
