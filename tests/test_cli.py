import subprocess
import sys

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.files import csv_text


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesvol", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    bv.simulate_prices(days=200, seed=3).to_csv(path)
    return path


def test_study_writes_every_result(run, prices, tmp_path):
    code, out, err = run("study", prices, "--out", tmp_path, "--models", "garch,lrg-cj")
    assert code == 0
    assert "LRG-CJ" in err
    comparison = pd.read_csv(tmp_path / "comparison.csv", index_col=0)
    assert sorted(comparison.index) == ["GARCH", "LRG-CJ"]
    assert comparison.index[0] in out
    assert len(bv.read_daily(tmp_path / "daily.csv")) == 200
    summary = pd.read_csv(tmp_path / "summaries" / "LRG-CJ.csv", index_col=0)
    pd.testing.assert_frame_equal(bv.load(tmp_path / "fits" / "LRG-CJ.nc").summary(), summary)


def test_demo_says_that_its_prices_are_simulated(run, tmp_path):
    code, out, _ = run("demo", "--out", tmp_path, "--models", "GARCH")
    assert code == 0
    assert "simulated" in out
    assert (tmp_path / "fits" / "GARCH.nc").exists()


def test_fit_gives_the_same_from_prices_and_from_their_daily_table(run, prices, tmp_path):
    assert run("measures", prices, "--out", tmp_path / "daily.csv")[0] == 0
    outputs = [
        run("fit", "GJR-X", f, "--sampler", "mle")[1] for f in (prices, tmp_path / "daily.csv")
    ]
    assert "gamma_x" in outputs[0]
    assert outputs[0] == outputs[1]


def test_an_error_is_one_plain_message(run, prices):
    code, out, err = run("fit", "FIGARCH", prices)
    assert (code, out) == (2, "")
    assert err.startswith("Error: There is no model 'FIGARCH'")
    assert err.count("\n") == 1


def test_measures_loads_no_pymc(prices):
    command = [sys.executable, "-X", "importtime", "-m", "bayesvol", "measures", prices]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("date,ret,rv")
    assert "pandas" in done.stderr
    assert "pytensor" not in done.stderr


def test_text_that_looks_like_a_formula_stays_text():
    table = pd.DataFrame({"=a": ["@b"], "x": [-1.5]}, pd.Index(["+c"], name="-d"))
    assert csv_text(table) == "'-d,'=a,x\n'+c,'@b,-1.5\n"
