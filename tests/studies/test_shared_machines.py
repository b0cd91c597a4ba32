"""Studies beside other processes: a second study, a pool, and a Dask scheduler."""

import multiprocessing
import subprocess
import sys
import threading
import time

import pytest

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.studies.assets import Asset
from bayesvol.studies.running import run_study

QUICK = {"sampler": "mle", "test_days": 30, "refit_every": 30, "seed": 1}
HOLDER = """
import pathlib, sys, time
from bayesvol.common.files import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    time.sleep(300)
"""

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")]


def test_a_folder_in_use_is_refused_until_its_holder_is_killed(simulated, tmp_path):
    def study():
        return run_study([Asset("a", {"5min": simulated})], tmp_path, ["GARCH"], workers=1, **QUICK)

    (report := tmp_path / "report.html").write_text("the first study's")
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as holder:
        try:
            holder.stdout.readline()
            with pytest.raises(bv.InputError, match="Another run"):
                study()
        finally:
            holder.kill()
    assert report.read_text() == "the first study's"
    assert study().failures == [] and "GARCH" in report.read_text("utf-8")


def test_a_backtest_runs_inside_a_pool(simulated):
    arguments = (["GARCH", "GJR"], simulated)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        inside = pool.apply(bv.backtest, arguments, QUICK | {"workers": 2})
    assert inside.forecasts.equals(bv.backtest(*arguments, workers=1, **QUICK).forecasts)


@pytest.fixture
def cluster():
    """A scheduler with no workers yet."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Without this the scheduler serves its health routes on every interface.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as cluster:
        yield cluster


@pytest.fixture
def study_on(cluster, simulated, tmp_path, monkeypatch, capsys):
    """Run the command, and do something to the cluster once jobs are waiting on it."""

    def run(action):
        def when_waiting():
            deadline = time.monotonic() + 120
            while not cluster.scheduler.tasks and time.monotonic() < deadline:
                time.sleep(0.1)
            action()

        simulated.to_csv(tmp_path / "daily.csv")
        flags = f"--models GARCH,GJR --sampler mle --test-days 0 --out {tmp_path / 'out'}"
        command = ["bayesvol", "study", str(tmp_path / "daily.csv"), *flags.split()]
        monkeypatch.setattr(sys, "argv", [*command, "--scheduler", cluster.scheduler_address])
        (helper := threading.Thread(target=when_waiting)).start()
        with pytest.raises(SystemExit) as stop:
            main()
        helper.join()
        return stop.value.code, capsys.readouterr().err

    return run


def test_the_flag_waits_for_a_worker_and_says_so(cluster, study_on, tmp_path):
    code, messages = study_on(lambda: cluster.scale(1))
    assert code == 0 and "no workers yet" in messages
    assert bv.load(tmp_path / "out" / "fits" / "GJR.nc").name == "GJR"


def test_a_lost_scheduler_ends_the_study_and_says_how_to_go_on(cluster, study_on, tmp_path):
    code, messages = study_on(lambda: cluster.sync(cluster.scheduler.close))
    assert code == 2 and "was lost" in messages and "again resumes" in messages
    assert not (tmp_path / "out" / "failures.csv").exists()
