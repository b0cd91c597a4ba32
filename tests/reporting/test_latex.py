"""Fits side by side, and the symbols that tables, plots and equations share."""

import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.api.fitting import record_of
from bayesvol.definition.typesetting import equations_of, in_unicode, symbols
from bayesvol.models import zoo
from bayesvol.reporting.equations import as_svg

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
LABEL = r"50% of $x_1 & \input{a} ~^<>"


@pytest.fixture(scope="module")
def fits(simulated):
    odd = simulated.assign(**{"S&P 500": simulated["rv"].shift(3).fillna(1.0)})
    return {
        "GARCH": bv.fit("GARCH", simulated, draws=100, seed=1),
        LABEL: bv.fit("GJR", odd, sampler="mle", mean="constant", regressors=["S&P 500"]),
        "LRG": bv.fit("LRG", simulated, sampler="mle", fixed={"tau2": 0}),
    }


def rows_of(text):
    """Each labelled row's cells, and those of the row beneath."""
    lines = [line.split(" & ") for line in text.splitlines() if "&" in line]
    return {row[0]: (row[1:], lines[i + 1]) for i, row in enumerate(lines[:-1]) if row[0][0] != "&"}


def numbers(cells):
    joined = " ".join(cells).replace("$ $.", ".").replace(r"\multicolumn{2}", "")
    return [float(x) for x in re.findall(r"-?\d+\.\d+", joined)]


def test_the_cells_are_the_fits_own_figures(fits):
    rows = rows_of(bv.to_latex(fits, prob=0.9))
    found = [fit.summary(0.9).loc["beta"] for fit in fits.values()]
    above, below = rows[r"$\beta$"]
    assert numbers(above) == pytest.approx([x["mean"] for x in found], abs=5e-4)
    ends = [*found[0][["hpd_low", "hpd_high"]]]
    ends += [end for x in found[1:] for end in x[["wald_low", "wald_high"]]]
    assert numbers(below) == pytest.approx(ends, abs=5e-4)
    aic = [fit.criteria()["aic"] for fit in fits.values()]
    assert numbers(rows["AIC"][0]) == pytest.approx(aic, abs=0.05)
    assert list(rows)[:4] == [r"$\mu$", r"$\omega$", r"$\alpha$", r"$\gamma$"]
    assert rows["Estimator"][0][0] == r"\multicolumn{2}{c}{posterior}"
    assert "fixed" in "".join(rows[r"$\tau_{\mathrm{2}}$"][1])
    assert r"\quad of the returns" in rows


def test_errors_stars_and_criteria_per_observation(fits):
    fit = fits["LRG"]
    rows = rows_of(bv.to_latex([fit], beneath="se", stars=True, per_observation=True))
    for name, symbol in symbols(fit.summary().index, ()).items():
        own, (above, below) = fit.summary().loc[name], rows[f"${symbol}$"]
        stars = sum(own["p_value"] < x for x in (0.1, 0.05, 0.01))
        assert "".join(above).count("*") == (0 if name == "eta" else stars)
        assert numbers(below) == pytest.approx([own["robust_se"]], rel=0.05)
    whole = fit.criteria()
    assert numbers(rows["BIC"][0]) == pytest.approx([whole["bic"] / 399], abs=5e-5)
    assert fit.criteria(per_observation=True)[["k", "n"]].equals(whole[["k", "n"]])


def test_a_row_holds_one_symbol_and_the_foot_names_the_innovation(simulated):
    fits = [bv.fit("GJR", simulated, sampler="mle"), bv.fit("NGARCH", simulated, sampler="mle")]
    text = bv.to_latex([*fits, bv.fit("GJR", simulated, sampler="mle", dist="ged")])
    rows = rows_of(text)
    theta = fits[1].summary()["mean"]["leverage"]
    assert numbers(rows[r"$\theta$"][0]) == pytest.approx([theta], abs=5e-4)
    assert len(numbers(rows[r"$\gamma$"][0])) == 2
    assert "{GED}" in text
    assert "dist=" not in text


def test_an_estimate_on_its_bound_has_no_error_and_no_stars():
    # Large and small days alternate, so a shock's weight would be negative if it could.
    returns = np.random.default_rng(0).normal(size=400) * np.tile([0.5, 2], 200)
    fit = bv.fit("GARCH", pd.DataFrame({"ret": returns}), sampler="mle", fixed={"beta": 0.1})
    text = bv.to_latex([fit], stars=True)
    above, below = rows_of(text)[r"$\alpha$"]
    assert numbers(above) == [0]
    assert "at its bound" in "".join(below)
    assert "In column 1 the estimate lies on a boundary" in text


def test_what_cannot_be_set_is_refused(fits):
    for given, options, words in [
        ([fits["GARCH"]], {"stars": True}, "a posterior has not"),
        (fits["LRG"], {"stars": True}, "Give a list"),
        ([], {}, "to_latex takes a list of fits"),
    ]:
        with pytest.raises(bv.InputError, match=words):
            bv.to_latex(given, **options)


def test_the_tables_compile_and_the_decimal_points_line_up(fits, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        (pytest.fail if os.environ.get("BAYESVOL_REQUIRE_DATA") else pytest.skip)("no pdflatex")
    tables = [bv.to_latex({LABEL: fits[LABEL]}, caption="One"), bv.to_latex(fits, stars=True)]
    body = r"\clearpage ".join([*tables, bv.to_latex(fits["GARCH"])])
    head = r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}\begin{document}"
    (tmp_path / "paper.tex").write_text(head + body + r"\end{document}")
    run = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], **run)
    page = subprocess.run(["pdftotext", "-bbox", "-l", "1", "paper.pdf", "-"], **run).stdout
    words = re.findall(r'xMax="([\d.]+)" yMax="[\d.]+">([^<]*)<', page)
    assert {"50%", "β"} <= {word for _, word in words}
    # Digits are equally wide, 4.98 points at this size.
    cells = [(float(x), re.fullmatch(r"−?\d+\.(\d+)", word)) for x, word in words]
    points = [end - 4.98 * len(cell[1]) for end, cell in cells if cell]
    assert len(points) == 10 and max(points) - min(points) < 0.2


def test_plots_and_equations_use_the_tables_symbols(simulated):
    fit = bv.fit("GJR", simulated, draws=100, seed=1)
    titles = [ax.get_title("left") for ax in bv.plot.prior_posterior(fit).axes]
    plt.close("all")
    assert titles == list(rows_of(bv.to_latex([fit])))[:4]
    assert r"\gamma" in fit.model._repr_html_()
    assert "leverage" not in "".join(equations_of(record_of(fit).posterior.process).values())


def test_names_that_would_share_a_symbol_keep_their_own():
    parameters = zoo.specify("EWMA", {"dist": "skewt"}).process.parameters
    found = symbols([each.name for each in parameters], parameters)
    assert found == {"decay": r"\mathrm{decay}", "nu": r"\nu", "skew": r"\mathrm{skew}"}
    shown = symbols(["tau1", "gamma_c", "lambda", "share"], ()).values()
    assert [*map(in_unicode, shown)] == ["τ₁", "γ(c)", "λ", ""]


@pytest.mark.slow
def test_every_models_equations_can_be_drawn():
    options = [("GJR", {"regimes": 2}), ("GJR", {"arma": (1, 1), "order": (2, 2), "dist": "jsu"})]
    for name, given in [*((name, {}) for name in zoo.names()), *options]:
        lines = equations_of(zoo.specify(name, given).process)
        assert [plain for plain, latex in lines.items() if not as_svg(latex)] == []


def test_a_tables_words_stay_text_in_a_compiled_page(tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        (pytest.fail if os.environ.get("BAYESVOL_REQUIRE_DATA") else pytest.skip)("no pdflatex")
    words = ["[1cm]", "*starred", "a<b", "a>b", "x|y", "--flag", r"\input{a}", "50%&#$", "[no"]
    table = pd.DataFrame({"[p|q]": words[::-1], "x": -1.5}, pd.Index(words, name="*name"))
    head = r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}\begin{document}"
    (tmp_path / "paper.tex").write_text(head + bv.to_latex(table) + r"\end{document}")
    run = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"], **run)
    page = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], **run).stdout
    rows = [line.split()[:2] for line in page.splitlines() if line.strip()]
    assert rows == [["*name", "[p|q]"], *map(list, zip(words, words[::-1], strict=True))]
