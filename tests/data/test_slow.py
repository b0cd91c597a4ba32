import io

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")

COUNT = 30
VALUES = np.arange(COUNT) * 1.25 - 7


def periods(frequency):
    return pd.period_range("1990-01-03", periods=COUNT, freq=frequency)


def starts(pattern):
    return lambda period: [period.start_time.strftime(pattern)]


def ends(pattern):
    return lambda period: [period.end_time.strftime(pattern)]


def read(text, **options):
    return bv.read_slow(io.StringIO(text), **options)


def check(slow, frequency):
    assert slow.index.equals(periods(frequency))
    assert list(slow) == ["My Index"]
    np.testing.assert_array_equal(slow["My Index"], VALUES)


PATTERNS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%m/%d/%y"]
MONTHS = ["%Y-%m", "%Y%m", "%YM%m", "%b %Y", "%b-%y", "%Y %B", "%m/%Y", "%Y.%m", "%Y:%m"]
QUARTERS = ["{y}Q{q}", "{y}-q{q}", "{y} Q{q}", "Q{q} {y}", "Q{q}/{y}", "{q}Q{y}", "{y}:{q}"]
WRITINGS = [
    *((f, ["DATE"], at(p)) for f in "MQY" for at in (starts, ends) for p in PATTERNS),
    *(("W-SAT", ["Week"], at(p)) for at in (starts, ends) for p in PATTERNS[:3]),
    *(("M", [name], starts(p)) for p in MONTHS for name in ("Month", "obs")),
    *(("Q", ["quarter"], lambda x, p=p: [p.format(y=x.year, q=x.quarter)]) for p in QUARTERS),
    ("W-SAT", ["week"], lambda x: [x.end_time.strftime("%G-W%V")]),
    ("Y", ["Year"], starts("%Y")),
    ("M", ["YEAR", "MONTH"], lambda x: [x.year, x.month]),
    ("M", ["month", "year"], lambda x: [x.strftime("%B"), x.year]),
    ("M", ["Jahr", "Monat"], lambda x: [x.year if x.month == 1 else "", x.month]),
    ("M", ["Year", "Month"], lambda x: [x.year if x.month == 1 else "", x.month]),
    ("M", ["Year", "Period"], lambda x: [x.year, x.strftime("M%m")]),
    ("Q", ["Year", "Quarter"], lambda x: [x.year, x.quarter]),
    ("Q", ["Year", "Qtr"], lambda x: [x.year, f"Q{x.quarter}"]),
    ("Q", ["Year", "Month"], lambda x: [x.year, x.month]),
]


@pytest.mark.parametrize(("frequency", "names", "write"), WRITINGS)
def test_periods_however_they_are_written(frequency, names, write, tmp_path):
    rows = [
        [*write(period), value] for period, value in zip(periods(frequency), VALUES, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=[*names, "My Index"])
    check(read(frame.to_csv(index=False)), frequency)
    lines = frame.to_csv(index=False, sep=";", decimal=",").splitlines()
    saved = [
        "An index, 1990 = 100",
        "Unit;points",
        "",
        *lines[:9],
        "",
        *lines[9:],
        "",
        "Source: made up",
    ]
    check(read("\r\n".join(saved)), frequency)
    frame.astype(dict.fromkeys(names, str)).to_parquet(tmp_path / "slow.parquet")
    check(bv.read_slow(tmp_path / "slow.parquet"), frequency)


@pytest.mark.parametrize("frequency", ["W-SAT", "M", "Q", "Y"])
def test_pandas_objects_and_their_files(frequency, tmp_path):
    series = pd.Series(VALUES, periods(frequency), name="My Index")
    check(bv.read_slow(series[::-1]), frequency)
    check(bv.read_slow([series[:20], series[18:]]), frequency)
    check(read(series.to_csv()), frequency)
    series.to_timestamp().to_frame().to_excel(tmp_path / "slow.xlsx", startrow=2)
    check(bv.read_slow(tmp_path / "slow.xlsx"), frequency)


@pytest.mark.parametrize(("frequency", "code"), [("M", "tm"), ("Q", "tq"), ("Y", "ty")])
def test_stata_periods(frequency, code, tmp_path):
    frame = pd.DataFrame({"date": periods(frequency).to_timestamp(), "x": VALUES})
    frame.to_stata(tmp_path / "slow.dta", convert_dates={"date": code}, write_index=False)
    check(bv.read_slow(tmp_path / "slow.dta").rename(columns={"x": "My Index"}), frequency)


@pytest.mark.parametrize("pattern", MONTHS)
def test_a_series_that_starts_later_keeps_the_first_rows(pattern):
    frame = pd.DataFrame({"late": VALUES, "My Index": VALUES}, periods("M").strftime(pattern))
    frame.iloc[:4, 0] = np.nan
    check(read(frame.to_csv(na_rep="n/a", index_label="obs")).drop(columns="late"), "M")


def test_notes_that_look_like_a_header_or_a_row():
    rows = pd.Series(VALUES, periods("Q"), name="My Index").to_csv(index_label="quarter")
    check(read(f"1997Q2\nFrequency,Quarterly\nUpdated,1997-09-04\n\n{rows}"), "Q")


def test_a_column_for_each_month():
    months = periods("M")
    grid = pd.crosstab(months.year, months.strftime("%b"), VALUES, aggfunc="first")
    slow = read(grid.to_csv(index_label="Year"))
    check(slow.rename(columns={"value": "My Index"}), "M")


def test_local_midnights_in_utc():
    local = periods("M").to_timestamp().tz_localize("Asia/Tokyo")
    check(read(pd.Series(VALUES, local.tz_convert("UTC"), name="My Index").to_csv()), "M")


def test_files_of_other_series_are_joined():
    first = pd.Series([1.5, 2.5, 3.5], periods("M")[:3], name="a")
    slow = bv.read_slow([first, first[1:].rename("b") * 2])
    np.testing.assert_array_equal(slow, [[1.5, np.nan], [2.5, 5], [3.5, 7]])


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("date,x\n2005Q1,1\n2005Q2,2\n2005Q4,4", [1, 2, np.nan, 4], "no row for 2005Q3"),
        ("date,x\n2005Q1,1\n2005Q2,2\n2005Q2,2", [1, 2], "repeated rows of 2005Q2"),
        ("date,x\n2005Q1,1\n2005Q2,-99.99\n2005Q3,-1", [1, np.nan, -1], "-99.99.*2005Q2"),
        ("date,x,note\n2005Q1,98,final\n2005Q2,99,first\n2005Q3,99.9,", [98, 99, 99.9], "note"),
        (
            "date,x\nfactors,1\ntransform,5\n3/1/2005,1\n6/1/2005,2\n9/1/2005,3",
            [1, 2, 3],
            "factors",
        ),
        ("quarter,x\ntcode,5\n2005Q1,NA\n2005Q2,2\n2005Q3,3", [np.nan, 2, 3], "tcode"),
        ("Year,Month,x\n2005.0,1.0,1\n2005.0,2.0,2\nNote,,", [1, 2], "Note"),
        ("date,x\ntcode,5\n2005Q1,1\n2005Q2,2", [1, 2], "tcode"),
    ],
)
def test_what_is_left_out_is_told(text, values, said):
    with pytest.warns(bv.DataWarning, match=said):
        np.testing.assert_array_equal(read(text)["x"], values)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,x\n2005Q1,1\n2005Q1,2\n2005Q2,2", "2005Q1 has more than one value of"),
        ("date,x\n2005Q1,1\n2005Q5,2\n2005Q3,2\n2005Q4,2", "2005Q5"),
        ("date,x\n2005Q1,1\n2005Q2,2\n2005,2", "a year among quarters"),
        ("date,x\n2005-01-03,1\n2005-01-04,2\n2005-01-05,2", "read_daily"),
        ("a,b\n1.5,2\n2.5,3", "no dates"),
        ("date,x\n2005Q1,1\n2005Q2,two\n2005Q3,3", "'two'"),
    ],
)
def test_refusals(text, said):
    with pytest.raises(bv.InputError, match=said):
        read(text)
