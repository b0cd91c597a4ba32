import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.special import logsumexp

import bayesvol as bv
from bayesvol.reporting import sweep_plots

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")

SHORT = {"draws": 300, "tune": 200, "chains": 2, "seed": 1}
NORMAL = pm.Normal.dist
# With these held the returns are independent and normal, so that mu has a closed form.
CONSTANT = {"mean": "constant", "fixed": {"omega": 1.0, "alpha": 0.0, "beta": 0.0}}
CONSTANT["initial_variance"] = 1.0
RETURNS = pd.DataFrame(
    {"ret": np.random.default_rng(3).normal(0.1, 1, 300)}, pd.bdate_range("2020", periods=300)
)


@pytest.mark.parametrize("null", [0, 0.25])
def test_it_gives_the_savage_dickey_ratio_of_a_normal_mean(null):
    sigmas = np.array([0.05, 2.0])
    swept = {"tight": NORMAL(0, sigmas[0]), "$wide$": NORMAL(0, sigmas[1])}
    table = bv.prior_sweep("GARCH", RETURNS, "mu", swept, null=null, **CONSTANT, **SHORT)
    sd = (len(RETURNS) + sigmas**-2) ** -0.5
    mean = RETURNS["ret"].sum() * sd**2
    exact = stats.norm.logpdf(null, 0, sigmas) - stats.norm.logpdf(null, mean, sd)
    assert (table["log_bayes_factor_se"] < 0.02).all()
    assert (abs(table["log_bayes_factor"] - exact) < 4 * table["log_bayes_factor_se"]).all()
    assert (abs(table["mean"] - mean) < 0.25 * sd).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.2)
    np.testing.assert_allclose(table["hpd_high"] - table["hpd_low"], 3.92 * sd, rtol=0.2)

    left, right = sweep_plots.prior_sweep(table).axes
    assert [x.get_text() for x in left.get_yticklabels()] == ["tight", r"\$wide\$"]
    assert right.get_title("left").replace(" ", "") == rf"Evidenceagainst$\mu$={null}"
    np.testing.assert_array_equal(right.lines[-1].get_xdata(), table["log_bayes_factor"])
    pyplot.close("all")


@pytest.mark.slow
def test_it_agrees_with_quadrature_under_another_parameters_prior():
    options = CONSTANT | {"fixed": {"alpha": 0.0, "beta": 0.0}}
    options["priors"] = {"omega": pm.Gamma.dist(20, 30)}
    with pytest.warns(bv.FitWarning, match=r"\(Flat\(\)\).*no marginal likelihood"):
        table = bv.prior_sweep(
            "GARCH", RETURNS, "mu", [NORMAL(0, 0.5), pm.Flat.dist()], **options, **SHORT
        )
    assert list(table.index) == ["Normal(mu=0, sigma=0.5)", "Flat()"]
    y, omega = RETURNS["ret"].to_numpy(), np.linspace(0.5, 2, 150)
    mu = np.linspace(-0.5, 0.7, 121)

    def log_ml(mean):
        days = stats.norm.logpdf(y[1:, None], mean, omega**0.5).sum(axis=0)
        prior = stats.gamma.logpdf(omega, 20, scale=1 / 30) + np.log(omega[1] - omega[0])
        return stats.norm.logpdf(y[0], mean) + logsumexp(days + prior)

    free = logsumexp([log_ml(m) for m in mu] + stats.norm.logpdf(mu, 0, 0.5)) + np.log(0.01)
    assert table["log_ml"].iloc[0] == pytest.approx(free, abs=0.03)
    assert table["log_bayes_factor"].iloc[0] == pytest.approx(free - log_ml(0), abs=0.04)
    assert np.isnan(table["log_ml"].iloc[1])
    assert table["mean"].iloc[1] == pytest.approx(y.mean(), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["persistence", "omega"])
def test_what_cannot_be_held_at_zero_still_has_estimates(name, simulated):
    swept = [pm.Beta.dist(2, 20), pm.Beta.dist(20, 2)]
    with pytest.warns(bv.FitWarning, match=f"no Bayes factor against {name} = 0"):
        table = bv.prior_sweep("GARCH", simulated, name, swept, **SHORT)
    assert table["log_bayes_factor"].isna().all()
    assert table["mean"].is_monotonic_increasing
    alone = bv.fit("GARCH", simulated, priors={name: swept[1]}, **SHORT)
    assert table["log_ml"].iloc[1] == pytest.approx(alone.marginal_likelihood()["log_ml"], abs=0.04)
    assert sweep_plots.prior_sweep(table).axes[1].lines[-1].get_xdata().max() == 0
    pyplot.close("all")


@pytest.mark.parametrize(
    ("parameter", "swept", "options", "message"),
    [
        ("gamma", [None], {}, "no parameter of GARCH"),
        (["beta"], [None], {}, "one parameter"),
        ("beta", [], {}, "as a list"),
        ("beta", NORMAL(), {}, "as a list"),
        ("beta", [0.5], {}, "must be a PyMC distribution"),
        ("beta", [None] * 1001, {}, "at most 1,000"),
        ("beta", [None], {"null": np.nan}, "finite number"),
        ("beta", [None], {"sampler": "mle"}, "no prior to sweep"),
        ("beta", [None], {"fixed": {"beta": 0.5}}, "is fixed"),
        ("beta", [None], {"priors": {"beta": NORMAL()}}, "Move it"),
        ("beta", [None], {"priors": lambda: {"beta": pm.Beta("b", 2, 2)}}, "sets beta"),
        ("persistence", [None], {}, "no default prior"),
    ],
)
def test_bad_input_is_refused(parameter, swept, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.prior_sweep("GARCH", RETURNS, parameter, swept, **options)


@pytest.mark.slow
def test_the_evidence_for_jumps_in_the_nifty_hangs_on_the_prior(nifty):
    swept = {"tight": NORMAL(0, 0.3), "default": None}
    table = bv.prior_sweep("LRG-CJ", nifty, "gamma_j", swept, **SHORT)
    np.testing.assert_allclose(table["log_bayes_factor"], [0.36, -1.42], atol=0.05)
