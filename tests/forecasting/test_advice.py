"""Advice names only what a model takes, and does not have already."""

import re

import pymc as pm
import pytest
from plain_loops import simulate, simulate_har, typical, typical_har

import bayesvol as bv
from bayesvol.models import zoo
from bayesvol.posterior import advice

DAILY = simulate("GJR-CJ", typical("GJR-CJ"), 300, seed=0)
CASES = [
    ("GARCH", {}),
    ("GJR-CJ", {"dist": "t"}),
    ("GJR", {"dist": "skewt", "regimes": 2}),
    ("EGARCH", {"order": (2, 1)}),
    ("GJR", {"jumps": "constant"}),
    ("Beta-t-EGARCH", {}),
    ("CGARCH", {}),
    ("FIGARCH", {}),
    ("LRG", {}),
    ("SV", {}),
    ("RSV", {"leverage": True, "dist": "t"}),
    ("HAR", {"scale": "log", "dist": "t"}),
    ("HARQ", {}),
]
VALUES = {"(2, 1)": (2, 1), "2": 2, "True": True}


@pytest.mark.parametrize(("name", "options"), CASES)
def test_each_option_that_is_offered_is_new_and_can_be_taken(name, options):
    spec = zoo.specify(name, options)
    said = " ".join(advice.for_residuals(spec.process).values())
    assert not re.search(rf"\b{name.partition('-')[0]}\b", said) or name.startswith("Beta")
    offered = re.findall(r'(\w+)=("\w+"|\(2, 1\)|2|True)', said)
    assert offered or name == "HAR"
    for option, text in offered:
        value = VALUES.get(text, text.strip('"'))
        assert spec.options[option] != value
        assert zoo.specify(name, options | {option: value}).options[option] == value


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
def test_a_fits_diagnostics_have_its_own_advice():
    values = {"level": 0.0, "phi": 0.9, "sigma": 0.3, "nu": 8.0}
    said = bv.fit("SV", DAILY, dist="t", fixed=values).diagnostics()["if_failed"]
    assert said["pit"].endswith('Try dist="skewt" or dist="jsu".')
    assert said["sign_bias"].endswith("Try leverage=True.")
    har = bv.fit("HAR", simulate_har(typical_har("HAR"), 200, 0)[""], sampler="mle")
    assert 'scale="log"' in har.diagnostics()["if_failed"]["pit"]


@pytest.mark.parametrize(("dist", "is_offered"), [("normal", True), ("t", False)])
def test_longer_tails_are_offered_only_to_a_fit_without_them(dist, is_offered):
    crashed = DAILY[["ret"]][:120].copy()
    crashed.iloc[60] = -60
    values = {"omega": 0.1, "alpha": 0.1, "beta": 0.8} | ({"nu": 100.0} if dist == "t" else {})
    with pytest.warns(bv.FitWarning, match="One day decides the fit") as caught:
        bv.fit("GARCH", crashed, dist=dist, fixed=values)
    assert any('dist="t"' in str(each.message) for each in caught) == is_offered


def test_one_chain_is_not_told_that_the_chains_disagree():
    with pytest.warns(bv.FitWarning, match="the chain's two halves disagree"):
        bv.fit("GARCH", DAILY, sampler="arwm", chains=1, draws=100, tune=20, seed=1)


def test_a_users_parameter_has_no_default_prior():
    def step(variance, day, p):
        return 0.2 + 0.8 * variance + 1e-4 * p.faint * day.shock**2

    bv.define_model("Mine", step, [bv.Parameter("faint", pm.HalfNormal.dist(1), 0.5, lower=0)])
    with pytest.warns(bv.FitWarning, match="faint comes mostly from the prior in your Parameter"):
        bv.fit("Mine", DAILY, seed=1)
