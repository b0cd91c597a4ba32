"""The code in the docs and the notebooks runs as it stands."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from tiers import only

import bayesvol as bv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
SAMPLER_STUDIES = ROOT / "docs" / "sampler-studies.md"
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
CHIEF_NOTEBOOKS = [
    ROOT / "notebooks" / f"{name}.ipynb" for name in ("1_first_fit", "4_own_priors_and_model")
]
# What the README says that the examples take for granted.
ASSUMED = """
import pymc as pm
import bayesvol as bv

prices = bv.simulate_prices(400)
daily = bv.realized_measures(prices)
"""


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def named(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.manual
@pytest.mark.parametrize(
    "page", only(set(PAGES) - {SAMPLER_STUDIES}, filter(code_of, PAGES)), ids=named
)
@pytest.mark.filterwarnings("ignore")
def test_code_in_the_docs(page, tmp_path, monkeypatch):
    prices = bv.simulate_prices(650)
    for name in ("prices.csv", "prices.csv.gz"):
        prices.to_csv(tmp_path / name)
    (tmp_path / "trades").mkdir()
    prices[:2000].to_frame("price").assign(symbol="SPY").to_csv(tmp_path / "trades" / "spy.zip")
    bv.realized_measures(prices).rename(columns={"rv": "RV5"}).to_excel(tmp_path / "measures.xlsx")
    (tmp_path / "page.py").write_text(ASSUMED + code_of(page), "utf-8")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    # A new process for each page would spend most of the time on imports.
    assert "daily" in runpy.run_path("page.py")
    plt.close("all")


@pytest.mark.manual
@pytest.mark.parametrize("path", only(CHIEF_NOTEBOOKS, NOTEBOOKS), ids=named)
def test_notebooks(path, tmp_path):
    import nbformat
    from nbclient import execute

    notebook = execute(nbformat.read(path, 4), cwd=tmp_path, timeout=900)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in each for each in shown)
    assert any("text/html" in each for each in shown)
    said = str([cell.get("outputs") for cell in notebook.cells])
    assert set(re.findall(r"(\w+Warning): ", said)) <= {"DataWarning", "FitWarning"}


@pytest.mark.manual
def test_a_notebook_shows_one_bar_and_clears_it():
    import nbformat
    from nbclient import NotebookClient

    class Watching(NotebookClient):
        def process_message(self, message, *where):
            if message["msg_type"].endswith("display_data"):
                seen.append(message["content"]["data"]["text/html"])
            return super().process_message(message, *where)

    code = """
from bayesvol.jobs.progress import progress_bar
with progress_bar("<b>", 2) as advance, progress_bar("inner"):
    advance()
"""
    seen = []
    Watching(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])).execute()
    bars = [f'&lt;b&gt; <progress value="{n}" max="2"></progress> {n} of 2' for n in (0, 1)]
    assert seen == [*bars, ""]
