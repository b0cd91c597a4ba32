import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.reporting.equations import latex
from bayesvol.reporting.style import detached

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")


@pytest.fixture(autouse=True)
def no_windows():
    with detached():
        yield


@pytest.fixture(scope="module")
def fit(simulated):
    return bv.fit("GJR", simulated, seed=1, draws=200, tune=200)


@pytest.fixture(scope="module")
def run(simulated):
    return bv.backtest(["GARCH", "HAR"], simulated, test_days=100, sampler="mle", refit_every=100)


def line(ax, label):
    return next(each for each in ax.lines if label in each.get_label()).get_xydata().T


def test_volatility_draws_the_fits_values_on_the_given_axes(fit):
    ax = Figure().subplots()
    assert bv.plot.volatility(fit, ax=ax) is ax
    np.testing.assert_allclose(line(ax, "volatility")[1], fit.volatility()["volatility"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date", "% a day")


def test_the_news_impact_curve_is_gjrs_parabolas(fit):
    shock, variance = line(bv.plot.news_impact(fit), "mean")
    p = fit.summary()["mean"]
    expected = (p["alpha"] + p["leverage"] * (shock < 0)) * shock**2
    np.testing.assert_allclose(
        variance - variance[len(shock) // 2], expected, rtol=0.01, atol=1e-12
    )


def test_breaches_are_marked(run):
    rows = run.forecasts.loc["GARCH"]
    marked = line(bv.plot.var(run, "GARCH", 0.05), "breaches")[1]
    np.testing.assert_array_equal(marked, rows["ret"][rows["ret"] < rows["var_5"]])
    assert sum(bar.get_height() for bar in bv.plot.pit(run).patches) == 100
    with pytest.raises(bv.InputError, match="GARCH"):
        bv.plot.var(run, "HAR")


def test_the_other_plots_render_with_labelled_axes(fit, simulated):
    other = bv.realized_measures(bv.simulate_prices(400, seed=2))
    har = bv.fit("VHAR", {"$a^$": simulated, "b": other}, sampler="mle")
    index = pd.MultiIndex.from_product([["arwm", "nuts"], ["omega", "beta"]])
    drawn = [
        bv.plot.measures(simulated.reset_index(drop=True)),
        bv.plot.signature(bv.volatility_signature(bv.simulate_prices(20))),
        bv.plot.traces(fit),
        bv.plot.prior_posterior(fit),
        bv.plot.forecast(fit, 5),
        bv.plot.residuals(fit),
        bv.plot.comparison(bv.compare({"$x^$": fit, "y": fit})),
        bv.plot.samplers(pd.DataFrame({"ess_per_second": [1.0, 2, 30, 40]}, index)),
        bv.plot.spillover(har),
        bv.plot.volatility(har),
        bv.plot.forecast(har, 3),
    ]
    for each in drawn:
        each.figure.savefig(io.BytesIO(), format="png", dpi=40)
        assert all(ax.has_data() for ax in each.figure.axes)
        assert all(ax.get_ylabel() or ax.get_title("left") for ax in each.figure.axes)


def test_notebook_tables_keep_names_as_text(fit, run, simulated):
    model = bv.model("GARCH", simulated.assign(**{"<b>": simulated["rv"]}), regressors=["<b>"])
    for result in (model, bv.compare({"<b>": fit})):
        assert "<table" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()
    assert f"{fit.summary().loc['beta', 'mean']:.3f}" in fit._repr_html_()
    assert "breaches_5" in run._repr_html_()


def test_equations_become_latex():
    typeset = latex("h[t] = gamma_c * log c[t-1] + tau1 * z[t]^2").replace(" ", "")
    assert typeset == r"h{}_{t}=\gamma_{\mathrm{c}}\,\logc{}_{t-1}+\tau_{\mathrm{1}}\,z{}_{t}^{2}"


def test_exports(fit, tmp_path):
    table = pd.DataFrame({"a_b": [0.012345, np.nan]}, pd.Index(["50%", "=x"], name="name"))
    assert "50\\% & 0.0123 \\\\" in bv.to_latex(table)
    assert "name & a\\_b" in bv.to_latex(table)
    assert "'=x" in bv.to_csv(table)
    bv.to_csv(fit, tmp_path / "fit.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "fit.csv", index_col=0), fit.summary())
