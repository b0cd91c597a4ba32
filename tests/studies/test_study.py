import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesvol as bv
from bayesvol.inference.samplers import registry
from bayesvol.jobs.workers import dask_executor
from bayesvol.studies.assets import Asset, measured_asset
from bayesvol.studies.running import run_study
from bayesvol.studies.tables import file_names

MODELS = ["GARCH", "LRG"]
QUICK = {"sampler": "mle", "test_days": 30, "refit_every": 30, "seed": 1, "workers": 1}
SAMPLED = {"sampler": "arwm", "draws": 500, "tune": 500, "chains": 2, "test_days": 10, "seed": 1}

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")]


def study(daily, out, models=MODELS, **options):
    return run_study([Asset("a", {"5min": daily})], out, models, **options).assets["a"]


def written(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*.csv")}


@pytest.fixture(scope="module")
def alone(simulated, tmp_path_factory):
    return study(simulated, tmp_path_factory.mktemp("alone"), workers=1, **SAMPLED)


def test_a_study_equals_the_separate_calls(alone, simulated):
    sampling = {name: value for name, value in SAMPLED.items() if name != "test_days"}
    fits = [bv.fit(name, simulated, **sampling) for name in MODELS]
    assert_frame_equal(alone.comparison, bv.compare(fits))
    run = bv.backtest(MODELS, simulated, workers=1, **SAMPLED)
    assert_frame_equal(alone.backtest.forecasts, run.forecasts)
    stems = "daily comparison forecasts losses losses_in_sample var_tests diebold_mariano"
    stems += " confidence_set refits stacking_weights summaries/GARCH summaries/LRG losses_by_proxy"
    assert set(written(alone.folder)) - {"repairs.csv"} == {f"{s}.csv" for s in stems.split()}


def test_two_workers_give_the_same_files(alone, simulated, tmp_path):
    study(simulated, tmp_path, workers=2, **SAMPLED)
    assert written(tmp_path) == written(alone.folder)


@pytest.mark.thorough
def test_a_dask_cluster_gives_the_same_files(alone, simulated, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Without this the scheduler serves its health routes on every interface.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        study(simulated, tmp_path, executor=executor, **SAMPLED)
    assert written(tmp_path) == written(alone.folder)


def test_a_stopped_study_resumes_to_the_same_files(alone, simulated, tmp_path):
    def stop(line):
        if line.startswith("[3/"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(simulated, tmp_path, workers=1, tell=stop, **SAMPLED)
    assert (tmp_path / "comparison.csv").exists()
    lines = []
    study(simulated, tmp_path, workers=1, tell=lines.append, **SAMPLED)
    assert sum("earlier run" in line for line in lines) == 3
    assert written(tmp_path) == written(alone.folder)


@pytest.mark.parametrize("change", ["data", "option"])
def test_a_change_is_noticed(simulated, tmp_path, change):
    before = study(simulated, tmp_path, ["GARCH"], **QUICK)
    daily = simulated.copy()
    daily.iloc[50, 0] += change == "data"
    options = {"mean": "constant"} if change == "option" else {}
    with pytest.warns(bv.DataWarning, match="changed since GARCH fit, GARCH backtest"):
        after = study(daily, tmp_path, ["GARCH"], **QUICK, **options)
    assert not after.comparison.equals(before.comparison)
    assert not after.backtest.forecasts.equals(before.backtest.forecasts)


def test_a_failed_model_loses_no_other_and_is_tried_again(simulated, tmp_path, monkeypatch):
    def estimate(posterior, request, usual=registry.SAMPLERS["mle"]):
        if posterior.process.name == "LRG":
            raise FloatingPointError("overflow")
        return usual.sample(posterior, request)

    with monkeypatch.context() as patch:
        patch.setitem(registry.SAMPLERS, "mle", registry.SAMPLERS["mle"]._replace(sample=estimate))
        result = study(simulated, tmp_path, **QUICK)
    assert [failure.label for failure in result.failures] == ["LRG backtest", "LRG fit"]
    assert list(result.comparison.index) == list(result.scores["losses"].index) == ["GARCH"]
    assert "overflow" in (tmp_path / "failures.csv").read_text()
    assert not study(simulated, tmp_path, **QUICK).failures
    assert not (tmp_path / "failures.csv").exists()


def test_intervals_share_days_and_the_five_minute_proxy(tmp_path):
    prices = bv.simulate_prices(days=200, seed=3)
    five = bv.realized_measures(prices, "5min")

    def measure(every):
        table = bv.realized_measures(prices, every)
        return table.drop(five.index[20]) if every == "30min" else table

    with pytest.warns(bv.DataWarning, match=r"1 day\(s\) cannot be measured"):
        asset = measured_asset("a", ["10min", "30min"], measure)
    result = run_study([asset], tmp_path, MODELS, **QUICK).assets["a"]
    assert list(result.fits) == ["GARCH", "LRG 10min", "LRG 30min"]
    assert set(result.comparison["n"]) == {198}
    coarse = measure("30min")["rv"].iloc[1:]
    np.testing.assert_array_equal(result.fits["LRG 30min"].model.data["rv"], coarse)
    plain = bv.backtest(["GARCH"], five.drop(five.index[20]), **QUICK).forecasts.loc["GARCH"]
    for label in result.fits:
        np.testing.assert_allclose(result.backtest.forecasts.loc[label, "proxy"], plain["proxy"])


def test_a_quiet_table_in_percent_is_not_guessed_at(simulated, tmp_path):
    quiet = pd.DataFrame({"ret": simulated["ret"] / 100})
    result = study(quiet, tmp_path, ["GARCH"], **QUICK)
    np.testing.assert_array_equal(result.fits["GARCH"].model.data["ret"], quiet["ret"].iloc[1:])
    np.testing.assert_array_equal(result.backtest.forecasts["ret"], quiet["ret"].iloc[-30:])


def test_a_short_sample_gets_fewer_test_days_or_none(simulated, tmp_path):
    options = QUICK | {"test_days": None}
    with pytest.warns(bv.DataWarning, match="takes the last 50"):
        result = study(simulated.iloc[:151], tmp_path, ["GARCH"], **options)
    assert len(result.backtest.forecasts) == 50
    with pytest.warns(bv.DataWarning):
        result = study(simulated.iloc[:100], tmp_path, ["GARCH"], **options)
    assert "no backtest" in result.warnings[0]
    assert not (tmp_path / "forecasts.csv").exists()


def test_names_from_a_file_stay_inside_the_folder():
    names = file_names(["../up", "EUR/USD", "eur usd", "..", "Jobs"], taken=["jobs"])
    assert list(names.values()) == ["up", "EUR_USD", "eur_usd_2", "asset", "Jobs_2"]


def test_jobs_of_format_1_are_taken_up(tmp_path, monkeypatch):
    """The folder holds simulated days and the first release's jobs. Never write it anew."""
    stored = Path(__file__).parents[1] / "stored" / "study_format_1"
    shutil.copytree(stored / "jobs", tmp_path / "jobs")
    daily = pd.read_csv(stored / "returns.csv", index_col=0, parse_dates=True)
    monkeypatch.delattr(registry, "run")
    options = {"draws": 20, "tune": 100, "chains": 2, "test_days": 3, "seed": 1, "workers": 1}
    with pytest.warns(bv.DataWarning, match="earlier release, which could miss a second mode"):
        result = study(daily, tmp_path, ["GARCH"], **options)
    assert not result.failures
    assert list(result.fits["GARCH"].summary()["mean"]) == pytest.approx(
        [0.12257, 0.133505, 0.458723], 1e-5
    )
    assert list(result.backtest.forecasts["var_1"]) == pytest.approx(
        [-1.364352, -1.287914, -1.278196], 1e-6
    )
