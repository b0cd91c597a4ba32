"""The kernel cache across real processes."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from plain_loops import simulate, typical

import bayesvol as bv
from bayesvol.compiler.scalar import jit

# The weight is written into the step function's text, as an edit would be.
SCRIPT = """
import json, sys, warnings
import bayesvol as bv
from bayesvol.compiler.scalar import jit
import numpy as np, pandas as pd, pymc as pm  # Last: PyMC 5 alone needs a writable home.

def step(variance, day, p):
    return p.omega + WEIGHT * p.alpha * day.shock**2

warnings.simplefilter("ignore", bv.FitWarning)
prior = pm.HalfNormal.dist(1)
bv.define_model("Mine", step, [bv.Parameter(n, prior, 0.3, 0.0) for n in ("omega", "alpha")])
daily = pd.DataFrame({"ret": json.loads(sys.argv[1])})
model, built_in = bv.model("Mine", daily), bv.model("GARCH", daily)
print("ready", flush=True)
sys.stdin.read()
variance = model.filter({"omega": 0.5, "alpha": 0.2})["variance"].tolist()
short = dict(draws=50, tune=50, chains=1, seed=1, progress=False)
means = [each.fit(**short).summary()["mean"].tolist() for each in (model, built_in)]
print(json.dumps({"variance": variance, "means": means, "compiled": jit.counts["compiled"]}))
"""
RETURNS = np.random.default_rng(0).normal(0, 1, 100)


def run(places, returns=RETURNS, weight=1.0, copies=1):
    """Each process's report, once its variances have been checked. All compile at one moment."""
    env = {k: v for k, v in os.environ.items() if k not in ("BAYESVOL_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {name: str(path) for name, path in places.items()}
    script = SCRIPT.replace("WEIGHT", repr(weight))
    command = [sys.executable, "-c", script, json.dumps(returns.tolist())]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(command, env=env, **pipes) for _ in range(copies)]
    try:
        assert [process.stdout.readline() for process in processes] == ["ready\n"] * copies
        for process in processes:
            process.stdin.close()
        outputs = [process.stdout.read() for process in processes]
        assert [process.wait() for process in processes] == [0] * copies
    finally:
        for process in processes:
            with process:
                process.kill()
    reports = [json.loads(output) for output in outputs]
    for report in reports:
        np.testing.assert_allclose(report["variance"][1:], 0.5 + weight * 0.2 * returns[:-1] ** 2)
    return reports


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that three processes filled at once, and their reports."""
    places = {"BAYESVOL_CACHE_DIR": tmp_path_factory.mktemp("cache")}
    return places, run(places, copies=3)


@pytest.mark.slow
def test_processes_that_share_an_empty_cache_agree(filled):
    places, reports = filled
    assert all(report["means"] == reports[0]["means"] for report in reports)
    stored = [path.name for path in (places["BAYESVOL_CACHE_DIR"] / "kernels").iterdir()]
    assert 0 < len(stored) <= sum(report["compiled"] for report in reports)
    assert all(len(name) == 64 for name in stored), "a draft was left behind"


@pytest.mark.slow
def test_a_later_process_on_other_data_compiles_nothing(filled):
    places, reports = filled
    (later,) = run(places, returns=np.random.default_rng(1).normal(0, 1.7, 130))
    assert later["compiled"] == 0
    assert later["means"] != reports[0]["means"]


@pytest.mark.slow
def test_an_edited_step_gives_the_new_result_from_the_same_cache(filled):
    places, reports = filled
    (edited,) = run(places, weight=3.0)
    assert edited["compiled"] > 0
    own, built_in = edited["means"]
    assert own != reports[0]["means"][0]
    assert built_in == reports[0]["means"][1]


@pytest.mark.slow
def test_a_home_that_cannot_be_written(filled, tmp_path):
    # Permissions do not stop root, but nobody can make a folder under a file.
    (tmp_path / "file").touch()
    (homeless,) = run({"HOME": tmp_path / "file" / "home"})
    assert homeless["compiled"] > 0
    assert homeless["means"] == filled[1][0]["means"]


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
def test_a_second_fit_on_other_data_neither_compiles_nor_loads():
    def fit(days, seed):
        daily = simulate("LRG-CJ", typical("LRG-CJ"), days, seed)
        return bv.fit("LRG-CJ", daily, draws=50, tune=100, chains=1, seed=1).summary()

    first, before = fit(150, seed=0), jit.counts.copy()
    assert before.total() > 0
    assert not fit(200, seed=1).equals(first)
    assert jit.counts == before
