"""Paths against the data."""

import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.reporting.style import detached


def drawn(given, **options):
    with detached():
        whole = bv.plot.predictive(given, **options)
    whole.draw_without_rendering()
    return whole


def test_the_panels_have_the_datas_figures_and_the_paths_of_sample_prior(simulated):
    model = bv.model("GARCH", simulated)
    whole, returns = drawn(model, draws=100, seed=3), model.data["ret"]
    paths = model.sample_prior(100, seed=3).prior_predictive["ret"].to_numpy()[0]
    running, volatility, kurtosis, first_lag, _ = whole.axes[4:]
    assert whole.get_suptitle() == "GARCH: 100 paths from the prior"
    wanted = (returns**2).rolling(22).mean().dropna() ** 0.5
    np.testing.assert_allclose(running.lines[-1].get_ydata(), wanted)
    for ax, figure in [(volatility, np.std), (kurtosis, lambda x: stats.kurtosis(x) + 3)]:
        assert ax.lines[0].get_xdata()[0] == pytest.approx(figure(returns))
        above = sum(figure(path) > figure(returns) for path in paths)
        assert ax.get_title("left").startswith(f"{above}% above the data")
    assert first_lag.lines[0].get_xdata()[0] == pytest.approx(returns.abs().autocorr(), abs=0.01)


def test_the_axes_stay_near_the_data_when_most_paths_explode(simulated):
    whole = drawn(bv.model("HAR", simulated), draws=100)
    running, volatility = whole.axes[4:6]
    assert whole.axes[3].texts[0].get_text() == "explodes"
    assert running.get_ylim()[1] < 100 and volatility.get_xlim()[1] < 100
    assert "of paths end above" in running.texts[0].get_text()


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
@pytest.mark.parametrize(("sampler", "source"), [("nuts", "posterior"), ("mle", "estimate")])
def test_a_fits_paths_are_near_the_data(sampler, source, simulated):
    fit = bv.fit("GARCH", simulated, sampler=sampler, chains=1, seed=1)
    whole = drawn(fit, draws=100)
    assert whole.get_suptitle().endswith(source)
    median = whole.axes[4].lines[0].get_ydata().mean()
    assert median == pytest.approx(simulated["ret"].std(), 0.25)
