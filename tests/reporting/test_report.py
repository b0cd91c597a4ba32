import shutil
import subprocess
import sys
from html import escape
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.evaluation import var_tests
from bayesvol.reporting import findings, report
from bayesvol.studies.report import _fit_gains

pytestmark = pytest.mark.slow

NAME = "=<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    columns = {NAME: bv.simulate_prices(200, seed=1), "b": bv.simulate_prices(200, seed=2)}
    pd.DataFrame(columns).to_csv(folder / "prices.csv")
    flags = ["--models", "GJR-X,GJR-CJ", "--sampler", "mle", "--test-days", "40", "--workers", "1"]
    command = [sys.executable, "-m", "bayesvol", "study", "prices.csv", "--column", f"{NAME},b"]
    subprocess.run([*command, *flags, "--refit-every", "40"], cwd=folder, check=True)
    return folder / "results"


def test_the_report_opens_with_what_the_tables_say(results):
    page = (results / "report.html").read_text("utf-8")
    losses = pd.read_csv(results / "b" / "losses.csv", index_col=0).drop("Stacking")
    own = page[page.index("Findings: b") : page.index("<h2>Data")]
    assert f"{losses['qlike'].idxmin()} forecast the variance best" in own
    assert "--test-days 40" in page
    assert NAME not in page
    assert escape(NAME) in page


@pytest.mark.parametrize(
    ("difference", "pvalue", "words"),
    [
        (0.1, 0.01, "GJR-CJ forecasts clearly better"),
        (-0.1, 0.01, "clearly worse"),
        (0.1, 0.3, "Not measurably"),
    ],
)
def test_the_verdict_on_jumps_has_the_right_sign(difference, pvalue, words):
    pair = pd.MultiIndex.from_tuples([("GJR-X", "GJR-CJ")])
    scores = {
        "losses": pd.DataFrame({"qlike": [1 + difference, 1]}, ["GJR-X", "GJR-CJ"]),
        "diebold_mariano": pd.DataFrame({"difference": difference, "pvalue": pvalue}, pair),
    }
    assert words in findings.jumps(SimpleNamespace(scores=scores), {})


def test_one_lucky_pair_among_many_is_not_clearly_better():
    names = [f"{family}-CJ" for family in ("GARCH", "GJR", "EGARCH", "LRG")]
    gains = dict.fromkeys(names, (0.0, 1.0))
    assert "clearly" not in findings.jumps(SimpleNamespace(scores={}), gains | {names[0]: (11, 5)})
    assert "clearly" in findings.jumps(SimpleNamespace(scores={}), gains | {names[0]: (13, 5)})


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
def test_the_size_of_the_verdict_on_jumps_when_the_split_adds_nothing(simulated):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        variance, returns = 1.0, []
        for measure in simulated["rv"]:
            returns.append(rng.normal(0, variance**0.5))
            variance = 0.05 + 0.05 * returns[-1] ** 2 + 0.4 * variance + measure
        daily = simulated.assign(ret=returns)
        fits = {name: bv.fit(name, daily, sampler="mle") for name in ("GARCH-X", "GARCH-CJ")}
        asset = SimpleNamespace(fits=fits, scores={})
        verdicts.append("clearly" in findings.jumps(asset, _fit_gains(asset)))
    assert sum(verdicts) <= stats.binom.ppf(0.999, 60, 0.05)


def said_of(factors):
    """The finding on log Bayes factors by model, rival, interval, test and the prior's scale."""
    keys = ["model", "against", "every", "jump_test", "prior_scale"]
    table = pd.Series(factors).rename_axis(keys).to_frame("log_bayes_factor")
    scores = {"jump_evidence": table.assign(gamma_j_mean=0.5, gamma_j_sd=0.1)}
    return findings.jumps_by_bayes_factors(SimpleNamespace(scores=scores, jump_notes=[]))


@pytest.mark.parametrize(
    ("against", "factor", "words"),
    [
        ("LRG", 0.9, "0.9: no real evidence either way"),
        ("LRG", 2.9, "2.9: some evidence for the split"),
        ("LRG", -3.2, "-3.2: strong evidence against the split"),
        ("gamma_j = 0", 3.2, "strong evidence that jumps move later variance. gamma_j is 0.5"),
        ("gamma_j = 0", -1.4, "some evidence that jumps do not move"),
    ],
)
def test_a_bayes_factor_is_given_its_due_weight(against, factor, words):
    said = said_of({("LRG-CJ", against, "5min", "ratio", 1): factor})
    assert words in said
    assert "does not tell whether the answer changes with the scale" in said


def test_what_moves_a_bayes_factor_is_said():
    factors = {
        ("5min", "ratio", 0.1): -0.5,
        ("5min", "ratio", 1): -2.0,
        ("5min", "intraday", 1): -2.5,
        ("1min", "ratio", 1): 1.5,
        ("1min", "intraday", 1): 6.0,
    }
    factors = {("LRG-CJ", "LRG", *key): x for key, x in factors.items()}
    factors["GJR-CJ", "GJR-X", "1min", "ratio", 1] = -4.0
    factors["GJR-CJ", "GJR-X", "5min", "ratio", 1] = 2.0
    said = said_of(factors)
    assert "at 5min under the ratio test is -2.0: some evidence against" in said
    assert "Whether there is evidence depends on the scale of the prior" in said
    assert "reversed by the interval (5min -2.0, 1min 1.5)" in said
    assert "stays when the jump test changes (ratio -2.0, intraday -2.5)" in said
    assert "two at once gives another answer: 6.0 at 1min under the intraday test." in said
    assert said.endswith("strongly against the split in GJR-CJ 1min (log Bayes factor -4.0).")


def test_a_small_step_over_a_threshold_is_no_other_answer():
    factors = {"ratio": -0.9, "periodic": -1.2}
    said = said_of({("LRG-CJ", "LRG", "5min", test, 1): x for test, x in factors.items()})
    assert "It moves little with the jump test" in said


def test_failed_checks_are_said_with_each_models_own_advice(simulated):
    garch = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    fits = {
        "GARCH": bv.fit("GARCH", simulated, fixed=garch),
        "GARCH-t": bv.fit("GARCH", simulated, dist="t", fixed=garch | {"nu": 8}),
        "SV": bv.fit("SV", simulated, fixed={"level": 0, "phi": 0.9, "sigma": 0.3}),
    }
    asset = SimpleNamespace(fits=fits, failures=[], backtest=None, warnings=[])
    checks = pd.DataFrame({"arch_lm": [0.03, 0.5, 0.5], "pit": [0.5, 1e-9, 1e-9]}, list(fits))
    with_t, latent = (text for text in findings.warnings(asset, checks) if "the check" in text)
    assert with_t.startswith("The residuals of GARCH-t fail the check pit.")
    assert "regimes=2" in with_t and 'dist="t"' not in with_t
    assert "regimes=2" not in latent and 'dist="t"' in latent


def test_a_winner_under_another_proxy_is_named():
    losses = pd.DataFrame({"unscaled rv": [2, 1], "squared return": [1, 2]}, ["LRG", "GJR"])
    assert findings._other_winners(losses, "LRG") == (
        " The winner depends on the proxy: GJR wins against unscaled rv."
    )
    assert "also wins" in findings._other_winners(losses[["squared return"]], "LRG")


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
def test_second_modes_are_tabled(simulated):
    prior = pm.NormalMixture.dist([0.5, 0.5], [0.78, 0.81], sigma=[0.001, 0.001])
    fit = bv.fit("GARCH", simulated, priors={"beta": prior}, seed=1)
    words, table = report._modes(SimpleNamespace(fits={"GARCH": fit}))
    assert "several modes" in words.content
    assert "beta 0.78" in table.content and "beta 0.81" in table.content


def test_a_var_with_clustered_breaches_is_said_to_fail():
    breached, var = np.isin(np.arange(250), range(100, 112)), np.full(250, -2.0)
    row = var_tests.all_tests(-3.0 * breached, var, var - 1, 0.5 - 0.475 * breached, 0.05)
    index = pd.MultiIndex.from_tuples([("GJR", 0.05)], names=["model", "level"])
    scores = {
        "var_tests": pd.DataFrame([row], index),
        "losses": pd.DataFrame({"qlike": {"GJR": 1}}),
    }
    said = findings.value_at_risk(SimpleNamespace(scores=scores))
    assert "It is rejected, for breaches that could have been foreseen" in said


def test_a_sampled_study_reports_bayes_factors_modes_and_the_raw_proxy(tmp_path):
    bv.realized_measures(bv.simulate_prices(200, seed=1)).to_csv(tmp_path / "daily.csv")
    flags = ["--models", "GARCH,GARCH-X", "--test-days", "30", "--workers", "1", "--raw-proxy"]
    command = ["study", str(tmp_path / "daily.csv"), "--out", str(tmp_path / "out"), *flags]
    subprocess.run([sys.executable, "-m", "bayesvol", *command], check=True)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    factors = pd.read_csv(tmp_path / "out" / "bayes_factors.csv", index_col="model")
    with pytest.warns(bv.FitWarning):
        log_ml = bv.load(tmp_path / "out" / "fits" / "GARCH.nc").marginal_likelihood()["log_ml"]
    assert factors.loc["GARCH", "log_ml"] == pytest.approx(log_ml)
    assert f"{log_ml:.1f}" in page
    for words in ("QLIKE against unscaled rv", " mode", "sign_bias", "image/svg+xml"):
        assert words in page


@pytest.mark.manual
@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_in_a_browser(results, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            [],
        )
        page.on("request", lambda request: requests.append(request.url))
        page.goto((results / "report.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.locator("h2").first.inner_text() == f"Findings: {NAME}"
        images = page.locator("img").all()
        assert len(images) > 10
        assert all(image.evaluate("image => image.naturalWidth") for image in images)
        assert page.locator("html").evaluate("root => root.scrollWidth") <= width
        assert page.pdf().startswith(b"%PDF")
        browser.close()


@pytest.mark.parametrize(
    ("difference", "error", "words"),
    [(0.9, 3.2, "about equally well"), (2.1, 0.1, "about equally well"), (9, 3.2, "A fits best")],
)
def test_a_model_fits_best_only_by_more_than_noise(difference, error, words):
    table = pd.DataFrame({"difference": [0, difference], "difference_se": [0, error]}, ["A", "B"])
    assert words in findings.forecasting(SimpleNamespace(scores={}, comparison=table))
