import subprocess
import sys

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.cli.messages import flags_on_offer, with_flags
from bayesvol.common.files import csv_text

pytestmark = pytest.mark.slow

QUICK = ("--sampler", "mle", "--workers", 1)
FITS_ONLY = (*QUICK, "--models", "GARCH", "--test-days", 0)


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
    code, out, err = run(
        "study",
        prices,
        "--out",
        tmp_path,
        "--models",
        "garch,lrg-cj",
        "--workers",
        1,
        "--test-days",
        5,
    )
    assert code == 0
    assert "LRG-CJ" in err
    comparison = pd.read_csv(tmp_path / "comparison.csv", index_col=0)
    assert sorted(comparison.index) == ["GARCH", "LRG-CJ"]
    assert comparison.index[0] in out
    assert len(bv.read_daily(tmp_path / "daily.csv")) == 200
    summary = pd.read_csv(tmp_path / "summaries" / "LRG-CJ.csv", index_col=0)
    pd.testing.assert_frame_equal(bv.load(tmp_path / "fits" / "LRG-CJ.nc").summary(), summary)


def test_demo_says_that_its_prices_are_simulated(run, tmp_path):
    code, out, _ = run("demo", "--out", tmp_path, "--models", "GARCH", "--test-days", 0)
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
    code, out, err = run("fit", "HYGARCH", prices)
    assert (code, out) == (2, "")
    assert err.startswith("Error: There is no model 'HYGARCH'")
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


def test_files_of_different_periods_are_parts_and_of_the_same_days_assets(run, simulated, tmp_path):
    simulated.iloc[:200].to_csv(early := tmp_path / "early.csv")
    simulated.iloc[200:].to_csv(late := tmp_path / "late.csv")
    simulated.iloc[:200].assign(ret=-simulated["ret"]).to_csv(other := tmp_path / "other.csv")

    def days(name, *arguments):
        code, _, err = run("study", *arguments, "--out", tmp_path / name, *FITS_ONLY)
        found = (tmp_path / name).rglob("daily.csv")
        return code, {path.parent.name: len(pd.read_csv(path)) for path in found}, err

    code, found, err = days("a", early, late)
    assert (code, found) == (0, {"a": 400})
    assert "read as parts" in err
    code, found, err = days("b", early, other)
    assert (code, found) == (0, {"early": 200, "other": 200})
    assert "each is an asset" in err
    assert days("c", early, late, "--files-are", "assets")[1] == {"early": 200, "late": 200}
    code, found, err = days("d", early, late, other)
    assert (code, found) == (2, {})
    assert "--files-are" in err


@pytest.mark.parametrize("flag", ["--column", "--symbol"])
def test_each_column_or_symbol_is_an_asset(run, tmp_path, flag):
    prices = {name: bv.simulate_prices(days=60, seed=n) for n, name in enumerate(["AAA", "BBB"])}
    table = pd.DataFrame(prices)
    if flag == "--symbol":
        table = table.melt(var_name="symbol", value_name="close", ignore_index=False)
    table.to_csv(path := tmp_path / "two.csv")
    code, _, err = run("study", path, "--out", tmp_path, *FITS_ONLY)
    assert code == 2
    assert flag in err
    assert run("study", path, flag, "AAA,BBB", "--out", tmp_path, *FITS_ONLY)[0] == 0
    for name, own in prices.items():
        found = pd.read_csv(tmp_path / name / "daily.csv")["rv"].to_numpy()
        assert found == pytest.approx(bv.realized_measures(own)["rv"].to_numpy())


def test_backtest_runs_across_intervals(run, prices, tmp_path):
    flags = ("--every", "5min,10min", "--test-days", 20, "--window", 150, "--refit-every", 10)
    flags += ("--levels", "10%", "--horizon", 2, "--out", tmp_path)
    code, out, _ = run("backtest", "GARCH,LRG", prices, *flags, *QUICK)
    assert code == 0
    assert "LRG 10min" in out
    forecasts = pd.read_csv(tmp_path / "forecasts.csv")
    assert forecasts.groupby("model")["var_10"].count()["LRG 5min"] == 20
    assert not (tmp_path / "fits").exists()


def test_a_failed_model_exits_with_1(run, simulated, tmp_path):
    simulated[["ret"]].to_csv(path := tmp_path / "returns.csv")
    code, out, err = run("study", path, "--out", tmp_path, *FITS_ONLY, "--models", "LRG,GARCH")
    assert code == 1
    assert "LRG failed: LRG needs the column 'rv'" in err
    assert "GARCH" in out


def test_ctrl_c_is_one_line_and_exits_with_130(run, prices, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesvol.inference.samplers.registry.run", interrupt)
    code, _, err = run("study", prices, "--out", tmp_path, *FITS_ONLY)
    assert code == 130
    assert err.splitlines()[-1].startswith("Stopped.")


def test_forecast_reads_a_saved_fit(run, simulated, tmp_path):
    fit = bv.fit("GARCH", simulated, sampler="mle")
    fit.save(path := tmp_path / "fit.nc")
    code, out, _ = run("forecast", path, "--horizon", 3, "--levels", "0.1")
    assert (code, out) == (0, csv_text(fit.forecast(3, levels=[0.1], seed=1)))


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Choose one with column=.", "Choose one with --column."),
        ('Pass units="percent" or file_tz=.', "Pass --units percent or --file-tz."),
        ("See them with repair=False.", "See them with --no-repair."),
        ("Give start= or stationary=False.", "Give start= or stationary=False."),
        ("The file's cell 'a column=1' is text.", "The file's cell 'a column=1' is text."),
    ],
)
def test_options_are_spelt_as_the_commands_flags(message, shown):
    token = flags_on_offer.set({"--column", "--units", "--file-tz", "--repair"})
    try:
        assert with_flags(message) == shown
    finally:
        flags_on_offer.reset(token)


@pytest.mark.parametrize(
    ("name", "flags", "parameters"),
    [
        ("GJR", "--arma 1,1 --order 1,2 --dist ged --in-mean variance", "ma1 beta2 shape kappa"),
        ("GARCH", "--regimes 2 --mean-regressors c", "p_21 mu_c"),
        ("GARCH-MIDAS", "--slow rv=week:4", "theta_rv"),
        ("REGARCH", "--measures rv,bv", "rho.rv.bv"),
    ],
)
def test_flags_of_the_wider_zoo(run, prices, name, flags, parameters):
    code, out, _ = run("fit", name, prices, "--sampler", "mle", *flags.split())
    assert code == 0 and set(parameters.split()) <= set(out.split())


def test_the_jump_test_and_its_window_are_flags(run, prices):
    code, out, _ = run("measures", prices, "--jump-test", "intraday", "--measure-window", 100)
    expected = bv.realized_measures(bv.read_prices(prices), jump_test="intraday", window=100)
    assert (code, out) == (0, csv_text(expected))
    code, _, err = run("measures", prices, "--jump-test", "periodic", "--measure-window", 10)
    assert code != 0
    assert "at least 20 days" in err
    code, _, err = run("backtest", "GARCH-CJ", prices, "--jump-test", "intraday", "--test-days", 5)
    assert code != 0
    assert "looks ahead" in err


def test_explains_reaches_the_model(run, prices):
    code, out, _ = run("fit", "LRG-CJ", prices, "--explains", "rv", "--sampler", "mle")
    daily = bv.realized_measures(bv.read_prices(prices))
    expected = bv.fit("LRG-CJ", daily, explains="rv", sampler="mle").criteria()["loglik"]
    assert code == 0
    assert f"{expected:.2f}" in out
