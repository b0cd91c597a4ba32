"""Priors on the persistence and the long-run volatility."""

import numpy as np
import pymc as pm
import pytest
from plain_loops import simulate, typical
from scipy import stats
from tiers import only

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
DAILY = simulate("LRG-SJ", typical("LRG-SJ"), 300, seed=0)
ASKED = {"persistence": pm.Beta.dist(40, 2)}


def drawn(model, count):
    prior = model.sample_prior(count, seed=1)["prior"]
    return {name: np.ravel(prior[name]) for name in prior.data_vars}


def reported(model, values, name, **options):
    point = {each: values[each][0] for each in model.parameters}
    return bv.fit(name, DAILY, fixed=point, **options).persistence()["estimate"]


CASES = [
    ("GARCH", {}),
    ("GJR", {"dist": "skewt"}),
    ("LRG-CJ", {}),
    ("EGARCH", {"mean": "ar1"}),
    ("APARCH", {"dist": "t"}),
    ("TGARCH", {}),
    ("NGARCH", {}),
    ("CGARCH", {}),
    ("Beta-t-EGARCH", {}),
    ("GJR-MIDAS", {"slow": {"rv": ("week", 4, "log")}}),
    ("REGARCH", {}),
    ("LRG-SJ", {}),
    ("SV", {}),
    ("RSV-CJ", {}),
]


@pytest.mark.parametrize(("name", "options"), only(CASES[:3] + CASES[7:8] + CASES[-2:-1], CASES))
def test_the_prior_is_on_the_persistence_that_the_fit_reports(name, options):
    model = bv.model(name, DAILY, priors=ASKED, **options)
    values = drawn(model, 5)
    found = reported(model, values, name, **options)["persistence"]
    assert found == pytest.approx(values["persistence"][0], abs=0.004)


@pytest.mark.parametrize("name", ["GARCH", "GJR", "LRG-CJ"])
def test_draws_have_the_distribution_that_was_asked_for(name):
    p = drawn(bv.model(name, DAILY[:60], priors=ASKED, invertible=False), 2000)
    total = p["beta"] + (
        p["gamma_c"] * p["phi"] if name == "LRG-CJ" else p["alpha"] + p.get("leverage", 0) / 2
    )
    assert stats.kstest(total, stats.beta(40, 2).cdf).pvalue > 0.001


def test_a_prior_that_reaches_beyond_the_range_is_cut_to_it():
    priors = {"persistence": pm.Normal.dist(0.5, 0.5)}
    beta = drawn(bv.model("EGARCH", DAILY[:60], priors=priors, invertible=False), 2000)["beta"]
    assert stats.kstest(beta, stats.truncnorm(-1, 1, 0.5, 0.5).cdf).pvalue > 0.001


@pytest.mark.parametrize("name", only(["GJR"], ["GJR", "NGARCH", "CGARCH"]))
def test_the_long_run_volatility_is_the_one_that_the_fit_reports(name):
    model = bv.model(name, DAILY, priors=ASKED | {"long_run_volatility": pm.LogNormal.dist(0, 0.3)})
    values = drawn(model, 500)
    assert (
        stats.kstest(np.log(values["long_run_volatility"]), stats.norm(0, 0.3).cdf).pvalue > 0.001
    )
    found = reported(model, values, name)["long_run_volatility"]
    assert found == pytest.approx(values["long_run_volatility"][0], rel=0.02)


def test_the_long_run_volatility_alone_leaves_the_other_priors_as_they_were():
    priors = {"beta": pm.Beta.dist(8, 3)}
    usual = drawn(bv.model("GARCH", DAILY[:60], priors=priors), 1500)
    priors["long_run_volatility"] = pm.Gamma.dist(20, 20)
    found = drawn(bv.model("GARCH", DAILY[:60], priors=priors), 1500)
    for name in ("alpha", "beta"):
        assert stats.ks_2samp(found[name], usual[name]).pvalue > 0.001
    volatility = np.sqrt(found["omega"] / (1 - found["alpha"] - found["beta"]))
    assert stats.kstest(volatility, stats.gamma(20, scale=1 / 20).cdf).pvalue > 0.001


def test_other_parameters_keep_their_priors_values_and_ties():
    priors = ASKED | {"alpha": pm.Uniform.dist(0.1, 0.2), "omega": pm.Uniform.dist(1, 2)}
    p = drawn(bv.model("GJR", DAILY[:60], priors=priors, fixed={"leverage": "alpha"}), 200)
    assert 0.1 < p["alpha"].min() < p["alpha"].max() < 0.2 and p["omega"].min() > 1
    np.testing.assert_allclose(1.5 * p["alpha"] + p["beta"], p["persistence"])
    p = drawn(bv.model("GARCH", DAILY[:60], priors=ASKED, fixed={"beta": 0.5}), 50)
    np.testing.assert_allclose(p["alpha"] + 0.5, p["persistence"])


def test_the_posterior_and_the_evidence_are_those_of_quadrature(tmp_path):
    returns = DAILY["ret"].to_numpy()
    priors = {"persistence": pm.Beta.dist(8, 2), "alpha": pm.HalfNormal.dist(0.3)}
    fit = bv.fit("GARCH", DAILY, priors=priors, fixed={"omega": 0.15}, seed=1)

    cells = (np.arange(400) + 0.5) / 400
    total, alpha = np.meshgrid(cells, cells)
    prior = stats.beta.pdf(total, 8, 2) * stats.halfnorm.pdf(alpha, 0, 0.3) * (alpha < total)
    variance, loglik = np.full(total.shape, returns.var()), 0
    for ret in returns:
        loglik += -0.5 * (np.log(2 * np.pi * variance) + ret**2 / variance)
        variance = 0.15 + alpha * ret**2 + np.maximum(total - alpha, 0) * variance
    weights = prior / prior.sum() * np.exp(loglik - loglik.max())
    row = fit.summary().loc["persistence"]
    mean = (weights * total).sum() / weights.sum()
    assert row["mean"] == pytest.approx(mean, abs=4 * row["sd"] / np.sqrt(row["ess"]))
    evidence = np.log(weights.sum()) + loglik.max()
    assert fit.marginal_likelihood()["log_ml"] == pytest.approx(evidence, abs=0.05)
    assert fit.criteria()["k"] == 2

    fit.save(tmp_path / "fit.nc")
    back = bv.load(tmp_path / "fit.nc")
    assert back.marginal_likelihood()["log_ml"] == pytest.approx(evidence, abs=0.05)


def test_a_users_parameter_of_that_name_comes_first():
    def step(variance, day, p):
        return 0.1 + 0.1 * day.shock**2 + p.persistence * variance

    own = bv.Parameter("persistence", pm.Uniform.dist(0, 1), 0.5, 0, 1)
    bv.define_model("Mine", step, [own])
    values = drawn(bv.model("Mine", DAILY[:60], priors=ASKED), 500)
    assert list(values) == ["persistence"]
    assert stats.kstest(values["persistence"], stats.beta(40, 2).cdf).pvalue > 0.001


def test_a_users_limit_serves_only_if_it_is_the_persistence():
    def step(variance, day, p):
        return 0.1 + p.a * day.shock**2 + p.b * variance

    own = [bv.Parameter(name, pm.HalfNormal.dist(0.5), 0.3, lower=0) for name in "ab"]
    bv.define_model("Right", step, own, persistence={"a": 1, "b": 1})
    p = drawn(bv.model("Right", DAILY[:60], priors=ASKED), 20)
    np.testing.assert_allclose(p["a"] + p["b"], p["persistence"])
    bv.define_model("Loose", step, own, persistence={"b": 1})
    with pytest.raises(bv.InputError, match=r"its limit gives 0\.3, and its step 0\.6"):
        bv.model("Loose", DAILY, priors=ASKED)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("GARCH-CJ", {}, "feedback through c"),
        ("EGARCH-X", {}, "feedback through rv"),
        ("LRG-CJ", {"explains": "rv"}, "share of rv"),
        ("GARCH", {"order": (1, 2)}, "several parts"),
        ("GARCH", {"regimes": 2}, "several parts"),
        ("CGARCH", {"jumps": "autoregressive"}, "several parts"),
        ("HEAVY", {}, "several parts"),
        ("FIGARCH", {}, "no one rate"),
        ("EWMA", {}, "no limit on persistence"),
        ("HAR", {}, "largest root"),
        ("EGARCH", {"fixed": {"beta": 0.9}}, "decided already"),
        ("GARCH", {"priors": {"persistence": pm.Uniform.dist(1, 2)}}, "no mass"),
        ("GARCH", {"priors": {"persistence": pm.Flat.dist()}}, "can be drawn from"),
        ("EGARCH", {"priors": {"long_run_volatility": pm.HalfNormal.dist(1)}}, "not linear"),
        ("GARCH-X", {"priors": {"long_run_volatility": pm.HalfNormal.dist(1)}}, "measures"),
        (
            "GARCH",
            {"priors": dict.fromkeys(["long_run_volatility", "omega"], pm.HalfNormal.dist(1))},
            "omega follows from",
        ),
    ],
)
def test_elsewhere_the_refusal_says_why(name, options, words):
    with pytest.raises(bv.InputError, match=words):
        bv.model(name, DAILY, **{"priors": ASKED} | options)


def test_a_functions_namesake_is_warned_of_where_it_is_another_thing():
    def priors():
        persistence, share = pm.Beta("persistence", 40, 2), pm.Beta("share", 2, 10)
        return {"alpha": persistence * share, "beta": persistence * (1 - share)}

    with pytest.warns(bv.FitWarning, match="not the persistence that a fit of GARCH-CJ reports"):
        bv.model("GARCH-CJ", DAILY, priors=priors)
