import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from tiers import only

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "calibration.py"
calibration = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
CELLS = calibration.KEPT + 1


def test_uniform_ranks_leave_the_band_as_often_as_its_level_says():
    ranks = np.random.default_rng(0).integers(CELLS, size=(500, 30))
    p_values = np.array([calibration.band_p_value(row) for row in ranks])
    for level in (0.05, 0.5):
        error = np.sqrt(level * (1 - level) / len(ranks))
        assert np.mean(p_values <= level) == pytest.approx(level, abs=3.5 * error)


@pytest.mark.parametrize("shape", [(1.6, 1), (0.4, 0.4), (3, 3)], ids=["shifted", "narrow", "wide"])
def test_the_ranks_of_a_wrong_posterior_leave_the_band(shape):
    ranks = (CELLS * np.random.default_rng(0).beta(*shape, 200)).astype(int)
    assert calibration.band_p_value(ranks) < calibration.LEVEL / 12


@pytest.mark.slow
@pytest.mark.parametrize(
    "run", only(["GJR-CJ:nuts", "GARCH:nuts"], [x for x in calibration.RUNS if "planted" not in x])
)
def test_ranks_are_uniform(run):
    outside, line = calibration.calibrate(run, sets=40)
    assert not outside, line


@pytest.mark.slow
def test_a_planted_error_is_found():
    outside, line = calibration.calibrate("GJR-CJ:nuts:planted", sets=40)
    assert "gamma_j" in outside, line
