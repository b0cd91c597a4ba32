import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")


def test_spy_is_read_from_closes_and_decimal_measures(real_data):
    path = real_data / "daily" / "spy_measures.csv"
    raw = pd.read_csv(path)
    with pytest.warns(bv.DataWarning) as caught:
        daily = bv.read_daily(path)
    said = " ".join(str(warning.message) for warning in caught)
    assert "RV5 as rv" in said
    assert "j = max(rv - medrv, 0)" in said
    np.testing.assert_allclose(daily["ret"], 100 * np.log(raw["CLOSE"]).diff())
    np.testing.assert_allclose(daily["c"], 1e4 * np.minimum(raw["RV5"], raw["medRV5"]))
    np.testing.assert_allclose(daily["c"] + daily["j"], 1e4 * raw["RV5"])
    by_minute = bv.read_daily(path, columns={"rv": "RV1"})
    np.testing.assert_allclose(by_minute["bv"], 1e4 * raw["BPV1"])


@pytest.mark.parametrize(
    "names",
    [("Return", "RV5", "BPV"), ("log_ret", "rv5", "bv"), ("R", "Realized Variance", "BPV5")],
)
def test_usual_names(simulated, names):
    daily = bv.read_daily(simulated[["ret", "rv", "bv"]].set_axis(names, axis=1))
    np.testing.assert_array_equal(daily[["ret", "rv", "bv"]], simulated[["ret", "rv", "bv"]])
    np.testing.assert_allclose(daily["c"], np.minimum(simulated["rv"], simulated["bv"]))


@pytest.mark.parametrize("missing", ["rv", "c", "j"])
def test_any_two_parts_give_the_third(simulated, missing):
    with pytest.warns(bv.DataWarning, match=f"{missing} = "):
        daily = bv.read_daily(simulated[["ret", "rv", "c", "j"]].drop(columns=missing))
    np.testing.assert_allclose(daily[missing], simulated[missing], atol=1e-12)


def test_a_tie_asks_for_columns_and_the_choice_loses_nothing(simulated):
    table = simulated[["ret", "rv", "bv"]].set_axis(["ret", "RV1", "RV10"], axis=1)
    with pytest.raises(bv.InputError, match="columns="):
        bv.read_daily(table)
    daily = bv.read_daily(simulated[["ret", "rv", "bv"]], columns={"rv": "bv"})
    np.testing.assert_array_equal(daily[["rv", "rv_original"]], simulated[["bv", "rv"]])


def test_an_adjusted_close_is_preferred(simulated):
    adjusted = 50 * np.exp(simulated["ret"].fillna(0).cumsum() / 100)
    daily = bv.read_daily(pd.DataFrame({"Close": adjusted.round(), "Adj Close": adjusted}))
    np.testing.assert_allclose(daily["ret"], simulated["ret"])
