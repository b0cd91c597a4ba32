"""Stored samples of format 3 open as they were."""

from pathlib import Path

import pytest

import bayesvol as bv

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
@pytest.mark.parametrize(
    ("name", "variance", "words"),
    [
        ("reweighted", 0.682763147281, "reweighted"),
        ("given", 0.653125300335, "given values"),
        ("held", 0.52415778926, "held since"),
    ],
)
def test_a_stored_sample_gives_its_forecast(name, variance, words):
    fit = bv.load(STORED / f"format_3_{name}.nc")
    assert fit.forecast()["variance"][1] == pytest.approx(variance, rel=1e-9)
    assert words in str(fit) + str(fit.model)
