import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.reporting import jump_plots

PRICES = bv.simulate_prices(120, seed=1).tz_localize("America/New_York")
FOUND = bv.jumps(PRICES)
SIDES = [FOUND[FOUND["ret"] < 0], FOUND[FOUND["ret"] > 0]]


def test_each_jump_is_marked_on_the_price():
    for marks, jumps in zip(jump_plots.jumps(PRICES).collections, SIDES, strict=True):
        assert len(jumps) > 3
        np.testing.assert_allclose(marks.get_offsets()[:, 1], PRICES[pd.Index(jumps["time"])])


def test_each_jump_is_counted_in_its_interval():
    for bars, jumps in zip(jump_plots.jump_times(PRICES).containers, SIDES, strict=True):
        ends = 60 * jumps["time"].dt.hour + jumps["time"].dt.minute
        heights = {bar.get_x() + 5: bar.get_height() for bar in bars if bar.get_height()}
        assert heights == ends.value_counts().to_dict()


@pytest.mark.parametrize("plot", [jump_plots.jumps, jump_plots.jump_times])
def test_a_plot_may_have_no_jump(plot):
    labels = plot(PRICES, "30min", level=1 - 1e-12).get_legend_handles_labels()[1]
    assert labels == ["0 down", "0 up"]
