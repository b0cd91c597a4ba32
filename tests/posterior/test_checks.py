import numpy as np
import pandas as pd
import pytest
from plain_loops import simulate, typical

import bayesvol as bv
from bayesvol.compiler.scalar import jit

DAILY = simulate("GJR-CJ", typical("GJR-CJ"), 100, seed=0).assign(x=np.arange(100.0))


def refusal(name, daily, **options):
    before = len(jit._linked)
    with pytest.raises(bv.InputError) as caught:
        bv.fit(name, daily, **options)
    assert len(jit._linked) == before, "something was compiled first"
    return str(caught.value)


def spoilt(column, value):
    daily = DAILY.astype({column: object})
    daily.loc[daily.index[[7, 20]], column] = value
    return daily


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, None, pd.NA, "n/a"])
@pytest.mark.parametrize("column", ["ret", "c", "j", "x"])
def test_missing_values_name_the_column_and_first_day(column, value):
    message = refusal("LRG-CJ", spoilt(column, value), regressors=["x"])
    assert f"'{column}'" in message and "2020-01-10" in message


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("GARCH-X", "rv", -0.1), ("GJR-CJ", "j", -1e-9), ("LRG-CJ", "c", 0), ("EGARCH-X", "rv", 0)],
)
def test_impossible_variances(name, column, value):
    message = refusal(name, spoilt(column, value))
    assert f"'{column}'" in message and "2020-01-10" in message


def test_the_earliest_fault_is_named_whichever_column_has_it():
    daily = spoilt("j", np.nan)
    daily.loc[daily.index[50], "ret"] = np.nan
    assert "2020-01-10" in refusal("GJR-CJ", daily)


@pytest.mark.parametrize(("column", "value"), [("ret", 0.0), ("ret", 0.1), ("c", 1.0), ("j", 0.0)])
def test_constant_series(column, value):
    message = refusal("GJR-CJ", DAILY.assign(**{column: value}))
    assert f"'{column}' is constant" in message and "2020-01-01" in message


def test_a_drive_that_moves_only_on_the_last_day_is_constant_too():
    assert "'j' is constant" in refusal("GJR-CJ", DAILY.assign(j=[0.0] * 99 + [1.0]))


@pytest.mark.parametrize("days", [0, 1, 29])
def test_too_few_days(days):
    message = refusal("GARCH", DAILY.iloc[:days])
    assert "Too few days" in message and "'ret'" in message
    assert not days or "2020-01-01" in message


def test_faults_of_the_table():
    twice = DAILY.set_axis(DAILY.index[[0, *range(99)]])
    assert "2020-01-01 has more than one row" in refusal("GARCH", twice)
    assert "'rv'" in refusal("LRG", DAILY[["ret"]])
    assert "row 7" in refusal("GARCH", spoilt("ret", np.nan).reset_index(drop=True))


def test_unread_columns_and_a_first_day_without_return_do_no_harm():
    daily = spoilt("rv", np.nan)
    daily.iloc[0, 0] = np.nan
    assert bv.model("GARCH-CJ", daily).data.index.equals(DAILY.index[1:])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dist": "cauchy"}, "normal, t"),
        ({"regressors": ["vix"]}, "'vix'"),
        ({"initial_variance": 0}, "positive"),
        ({"initial_variance": True}, "positive"),
        ({"fixed": {"gamma": 0}}, "omega, alpha, beta"),
        ({"fixed": {"alpha": -0.1}}, "alpha"),
        ({"fixed": {"alpha": 0.5, "beta": 0.5}}, "alpha + beta < 1"),
        ({"fixed": {"beta": 1.0}}, "alpha + beta < 1"),
        ({"drawz": 10}, "drawz"),
        ({"draws": 0}, "draws"),
        ({"sampler": "gibbs"}, "nuts"),
    ],
)
def test_faults_of_the_options(options, cause):
    assert cause in refusal("GARCH", DAILY, **options)
