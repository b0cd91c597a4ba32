import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from bayesvol.forecasting.phases import best_by_phase, market_phases


@given(st.lists(st.integers(-3, 3), min_size=30, max_size=60))
def test_phases_are_those_of_a_plain_loop(steps):
    closes = 500.0 + np.cumsum(steps)
    table = market_phases(pd.Series(closes))
    assert table.isna().sum().tolist() == [28, 13, 20]
    for day in range(28, len(closes)):
        past = closes[day - 28 : day]
        rises = (np.diff(past[-13:]) > 0).sum()
        assert table.loc[day].tolist() == [
            "trend" if np.ptp(past) > 0.3 * np.abs(np.diff(past)).sum() else "range",
            "overbought" if rises > 9 else "oversold" if rises < 3 else "standard",
            "up" if past[-1] > (past[-20:].max() + past[-20:].min()) / 2 else "down",
        ]


def test_each_phase_gets_its_best_and_an_unseen_one_the_best_overall():
    losses = pd.DataFrame({"a": [1.0, 9.0], "b": [2.0, 3.0]})
    phases = pd.DataFrame(
        {"vhf": ["trend", "range"], "psychological": "standard", "donchian": ["down", "up"]}
    )
    table = best_by_phase(losses, phases)
    assert table["best"].tolist() == list("abbbbba")
    assert table["days"].tolist() == [1, 1, 0, 2, 0, 1, 1]
