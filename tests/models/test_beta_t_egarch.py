"""Beta-t-EGARCH against a plain loop and reference estimates."""

import numpy as np
import pytest
from scipy import stats
from wider_loops import TYPICAL, simulate

import bayesvol as bv

NAME = "Beta-t-EGARCH"


def test_the_likelihood_is_that_of_a_plain_loop():
    p, daily = TYPICAL[NAME], simulate(NAME, TYPICAL[NAME], 300, seed=0)
    daily.iloc[::17, 0] = 0.0
    h, nu, expected = np.log(daily["ret"].var(ddof=0)), p["nu"], []
    for ret in daily["ret"]:
        expected.append(stats.t.logpdf(ret, nu, scale=np.sqrt(np.exp(h) * (nu - 2) / nu)))
        u = (nu + 1) * ret**2 / ((nu - 2) * np.exp(h) + ret**2) - 1
        h = p["omega"] + p["beta"] * h + p["alpha"] * u + p["leverage"] * np.sign(ret) * (u + 1)
    np.testing.assert_allclose(bv.model("beta-t-egarch", daily).filter(p)["loglik"], expected)


@pytest.mark.parametrize(
    ("series", "loglik"), [("sp500_2005_2018", -4408.495449), ("dem_gbp", -992.678913)]
)
def test_the_maximum_on_real_returns(real_data, series, loglik):
    ret = bv.read_daily(real_data / "daily" / f"{series}.csv")["ret"].dropna()
    fit = bv.fit(NAME, ret - ret.mean(), sampler="mle")
    assert fit.criteria()["loglik"] == pytest.approx(loglik, abs=1e-4)
    assert (fit.forecast(5, paths=2000)["statistic"] == "mean").all()


@pytest.mark.parametrize(
    ("dist", "shape"),
    [
        ("normal", {}),
        ("skewt", {"nu": 7, "skew": -0.2}),
        ("ged", {"shape": 0.8}),
        ("jsu", {"skew": -0.2, "shape": 2}),
    ],
)
def test_the_score_of_each_innovation_has_a_gradient_on_unchanged_closes(dist, shape):
    daily = simulate(NAME, TYPICAL[NAME], 300, seed=0)
    daily.iloc[::17, 0] = 0.0
    density = bv.model(NAME, daily, dist=dist).log_density()
    values = {n: x for n, x in TYPICAL[NAME].items() if n != "nu"} | shape
    point, steps = density.from_natural(values), 1e-6 * np.eye(len(density.names))
    slopes = (density(point + steps)[0] - density(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(density(point)[1], slopes, rtol=1e-4, atol=1e-4)
