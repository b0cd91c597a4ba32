import pytest

from bayesvol import InputError
from bayesvol.cli.prior_flags import parse_priors


@pytest.mark.parametrize(
    ("formula", "kind", "arguments"),
    [
        ("Beta(20,5)", "Beta", {"alpha": 20, "beta": 5}),
        (" nOrMaL( -1e-2, SIGMA=+.5 ) ", "Normal", {"mu": -0.01, "sigma": 0.5}),
        ("Gamma(mu=2, sigma=1)", "Gamma", {"alpha": 4, "beta": 2}),
        ("StudentT(4, 0, 2)", "StudentT", {"nu": 4, "mu": 0, "sigma": 2}),
        ("Exponential(4)", "Exponential", {"scale": 0.25}),
        ("TruncatedNormal(0, 1, lower=-1)", "TruncatedNormal", {"mu": 0, "sigma": 1, "lower": -1}),
        ("flat()", "Flat", {}),
    ],
)
def test_a_formula_becomes_its_distribution(formula, kind, arguments):
    prior = parse_priors([f"gamma_VIX ={formula}"])["gamma_VIX"]
    assert prior.kind == kind
    assert prior.arguments == pytest.approx(arguments, rel=1e-12)


def test_none_several_and_flat():
    assert parse_priors([]) == {}
    assert parse_priors([" FLAT "]) == "flat"
    assert list(parse_priors(["beta=Beta(2,2)", "alpha=HalfNormal(1)"])) == ["beta", "alpha"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["beta"], "Write it as"),
        (["=Beta(2,2)"], "Write it as"),
        (["beta=0.5"], "Write it as"),
        (["beta=Beta(2,2"], "Write it as"),
        (["Normal(mu=0)"], "Write it as"),
        (["beta=Betta(2,2)"], "Choose from Beta"),
        (["beta=Beta(2)"], "takes alpha, beta"),
        (["beta=Beta(2,2,1)"], "takes alpha, beta"),
        (["beta=Normal(sd=1)"], "takes mu, sigma"),
        (["beta=Normal(1, mu=1)"], "twice"),
        (["beta=Normal(0, 1e999)"], "finite number"),
        (["beta=Normal(0, True)"], "finite number"),
        (["beta=Normal(0, abs(-1))"], "finite number"),
        (["beta=Normal(0, -1)"], "valid"),
        (["beta=Normal(0, 0)"], "valid"),
        (["beta=Uniform(1, 0)"], "valid"),
        (["beta=Beta(2,2)", "beta=Beta(3,3)"], "two priors"),
        (["flat", "beta=Beta(2,2)"], "every parameter"),
    ],
)
def test_a_fault_is_named(texts, message):
    with pytest.raises(InputError, match=message):
        parse_priors(texts)
