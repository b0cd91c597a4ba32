"""The groups that ArviZ's power scaling reads."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.api.fitting import record_of
from bayesvol.common import compat

az = compat.arviz()
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning", "ignore:DataTree.ds")
needs_arviz_1 = pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="new in ArviZ 1")

SHORT = {"draws": 300, "tune": 200, "chains": 2, "seed": 1}


def assert_agrees(idata, fit):
    ours = fit.prior_sensitivity()[["prior", "likelihood"]]
    theirs = az.psense_summary(idata, round_to=6).loc[ours.index, ours.columns]
    np.testing.assert_allclose(theirs, ours, rtol=0.02, atol=1e-3)


def hierarchy():
    scale = pm.HalfNormal("scale", 0.2)
    alpha = pm.HalfNormal("alpha", scale)
    pm.Potential("pull", -3 * alpha)
    return {"alpha": alpha}


@pytest.fixture(scope="module")
def fit(simulated):
    return bv.fit("GARCH", simulated[:-3], priors={"beta": pm.Beta.dist(20, 5)}, **SHORT)


def test_each_parameter_has_its_own_term(fit):
    terms, drawn = fit.idata["log_prior"], fit.idata["posterior"]
    assert set(terms.data_vars) == {"omega", "alpha", "beta"}
    np.testing.assert_allclose(terms["beta"], stats.beta(20, 5).logpdf(drawn["beta"]), atol=1e-9)


def test_there_is_none_without_a_known_prior(fit):
    for other in (fit.model.fit("mle"), fit.model.fit_from(fit.idata)):
        assert "log_prior" not in compat.groups_of(other.idata)


@needs_arviz_1
def test_arviz_agrees_on_fresh_loaded_and_reweighted_fits(fit, simulated, tmp_path):
    reweighted = fit.update(simulated[-3:], refit="auto")
    assert "reweighted_days" in reweighted.settings
    for each in (fit, reweighted):
        each.save(tmp_path / "fit.nc")
        assert_agrees(each.idata, each)
        assert_agrees(bv.load(tmp_path / "fit.nc").idata, each)


@needs_arviz_1
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "priors"),
    [
        ("GARCH", hierarchy),
        pytest.param("SV", None, marks=pytest.mark.thorough),
        pytest.param("LRG-CJ", {"persistence": pm.Beta.dist(40, 2)}, marks=pytest.mark.thorough),
        pytest.param("VHAR", None, marks=pytest.mark.thorough),
    ],
)
def test_arviz_agrees_on_other_models_also_once_their_code_is_lost(
    name, priors, simulated, tmp_path
):
    other = bv.realized_measures(bv.simulate_prices(400, seed=2))
    daily = {"a/b": simulated, "c": other} if name == "VHAR" else simulated
    fit = bv.fit(name, daily, priors=priors, **SHORT)
    fit.save(tmp_path / "fit.nc")
    for idata in (fit.idata, bv.load(tmp_path / "fit.nc").idata):
        if name == "VHAR":
            assert len(az.psense_summary(idata)) == len(fit.summary())
        else:
            assert_agrees(idata, fit)


@pytest.fixture(scope="module")
def pooled(simulated):
    models = {"a": bv.model("GARCH", simulated[:150]), "b": bv.model("GARCH", simulated[150:])}
    with pm.Model() as pool:
        beta = pm.Beta("beta", 8, 8, shape=2)
        pm.Potential("pull", -beta)
        pm.MvNormal("survey", beta, np.eye(2), observed=[[0.3, 0.4], [0.5, 0.6], [0.7, 0.8]])
        for i, (asset, model) in enumerate(models.items()):
            model.embed(asset, parameters={"beta": beta[i]})
    return models, bv.sample(pool, **SHORT)


@pytest.mark.slow
def test_pooled_draws_have_the_priors_terms(pooled):
    terms, beta = pooled[1]["log_prior"], pooled[1]["posterior"]["beta"].to_numpy()
    assert set(terms.data_vars) == {"beta", "pull", "a::omega", "a::alpha", "b::omega", "b::alpha"}
    np.testing.assert_allclose(terms["beta"], stats.beta(8, 8).logpdf(beta).sum(axis=-1), atol=1e-9)
    np.testing.assert_allclose(terms["pull"], -beta.sum(axis=-1))


@needs_arviz_1
@pytest.mark.slow
def test_pooled_draws_have_the_datas_terms(pooled):
    models, idata = pooled
    terms, drawn = (idata[x].isel(chain=1, draw=7) for x in ("log_likelihood", "posterior"))
    for asset, model in models.items():
        values = {name: float(drawn[f"{asset}::{name}"]) for name in model.parameters}
        np.testing.assert_allclose(terms[f"{asset}::ret"], model.filter(values)["loglik"])
    survey = stats.norm.logpdf(idata["observed_data"]["survey"].values, drawn["beta"].values)
    np.testing.assert_allclose(terms["survey"], survey.sum(axis=1))
    assert (az.psense_summary(idata)[["prior", "likelihood"]] > 0).all(axis=None)


@needs_arviz_1
@pytest.mark.slow
def test_sampling_one_model_gives_its_fits_figures(fit):
    idata = bv.sample(fit.model.pymc, **SHORT)
    same_draws = record_of(fit.model.fit_from(idata)).estimate
    assert_agrees(idata, bv.Fit(fit.model, same_draws))
