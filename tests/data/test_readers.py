import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.data.kind import holds_intraday_prices


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("name", ["prices.csv", "prices.csv.gz"])
def test_prices_read_back_exactly(tmp_path, name):
    prices = bv.simulate_prices(3)
    prices.to_csv(tmp_path / name)
    pd.testing.assert_series_equal(bv.read_prices(tmp_path / name), prices, check_exact=True)
    assert holds_intraday_prices(tmp_path / name)


@pytest.mark.parametrize(
    ("header", "column", "expected"),
    [
        ("time,open,Close", None, 2),
        ("time,PRICE,size", None, 1),
        ("when,a,b", "B", 2),
        ("time,7203,6758", "7203", 1),
    ],
)
def test_price_column(saved, header, column, expected):
    path = saved(f"{header}\n2024-01-02 09:30,1,2\n")
    assert bv.read_prices(path, column=column).tolist() == [expected]


@pytest.mark.parametrize(
    ("stamp", "tz", "expected"),
    [
        ("2024-01-02 09:30", None, "2024-01-02 09:30:00"),
        ("2024-01-02 09:30", "Asia/Tokyo", "2024-01-02 09:30:00+09:00"),
        ("2024-01-02T10:00:00+11:00", None, "2024-01-02 10:00:00+11:00"),
        ("2024-07-02T13:30:00Z", None, "2024-07-02 13:30:00+00:00"),
        ("2024-07-02T13:30:00Z", "America/New_York", "2024-07-02 09:30:00-04:00"),
    ],
)
def test_stamps_are_on_the_exchange_clock(saved, stamp, tz, expected):
    assert str(bv.read_prices(saved(f"time,close\n{stamp},1\n"), tz=tz).index[0]) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,a,b\n2024-01-02 09:30,1,2", {}, "column="),
        ("time,a\n2024-01-02 09:30,1", {"column": "b"}, r"one of \['a'\]"),
        ("time\n2024-01-02 09:30", {}, "no prices"),
        ("a,b\n1,2", {}, "no column of times"),
        ("date,close\n2024-01-02,1\n2024-01-03,2", {}, "read_daily"),
        ("date,time,close\n2024-01-02,09:30,1", {}, "one column"),
        ("time,close\n2024-01-02 09:30,1\n01/02/2024 09:31,1", {}, "in row 2"),
        ("time,close\n2024-01-02 09:30,1\n,1", {}, "in row 2"),
        ("time,close\n2024-01-02 09:30,1\n2024-01-02 09:31,", {}, "09:31:00 is nan"),
        ("time,close\n2024-01-02 09:30,0", {}, "positive"),
        ("time,close\n2024-01-02 09:30,closed", {}, "'closed'. Mend"),
        ("time,close\n2024-01-02 09:31,1\n2024-01-02 09:30,1", {}, "out of order"),
        ("time,symbol,close\n2024-01-02 09:30,A,1\n2024-01-02 09:30,B,9", {}, "several symbols"),
        ("time,close\n2024-01-02 09:30-05:00,1\n2024-07-02 09:30-04:00,1", {}, "tz="),
        ("time,close\n2024-01-02 09:30,1", {"tz": "Nowhere"}, "Unknown time zone"),
        ("time,close\n2024-03-10 02:30,1", {"tz": "America/New_York"}, "clock change"),
    ],
)
def test_faulty_prices_are_refused(saved, text, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.read_prices(saved(text + "\n"), **options)


@pytest.mark.parametrize("read", [bv.read_prices, bv.read_daily, holds_intraday_prices])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("", "empty.csv"),
        ("time,close\n", "header.csv"),
        ("time;close\n2024-01-02 09:30;1\n", "semicolons.csv"),
        ("2024-01-02 09:30,1\n2024-01-02 09:31,2\n", "headless.csv"),
        ("time,close\n2024-01-02 09:30,1\n2024-01\n", "ragged.csv"),
        ("time,close,close\n2024-01-02 09:30,1,2\n", "twice.csv"),
        ("time,close\n2024-01-02 09:30,1\n".encode("utf-16"), "wide.csv"),
        (bytes(range(256)), "binary.csv"),
        (gzip.compress(b"time,close\n" + b"2024-01-02 09:30,1\n" * 99, mtime=0)[:-12], "cut.gz"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_malformed_files_are_refused_by_name(saved, read, content, name):
    with pytest.raises(bv.InputError, match=name):
        read(saved(content, name))


def test_what_is_not_a_file_is_refused(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 3):
        with pytest.raises(bv.InputError, match="path"):
            bv.read_prices(source)


def test_daily_table_reads_back_exactly(tmp_path, simulated):
    simulated.to_csv(tmp_path / "daily.csv")
    read = bv.read_daily(tmp_path / "daily.csv")
    pd.testing.assert_frame_equal(read, simulated, check_exact=True)
    assert not holds_intraday_prices(tmp_path / "daily.csv")


def test_daily_dates_are_as_written_and_text_is_kept(saved):
    daily = bv.read_daily(saved(",ret,note,j\n2024-01-02 00:00:00+09:00,0.5,=1+1,\n"))
    assert daily.index.tolist() == [pd.Timestamp("2024-01-02")]
    assert daily["note"].tolist() == ["=1+1"]
    assert daily["j"].dtype == float


def test_a_blank_in_a_lone_column_keeps_its_place(saved):
    np.testing.assert_array_equal(bv.read_daily(saved("ret\n1.5\n\n2\n"))["ret"], [1.5, np.nan, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ret\n2024-01-02,1\n2024-01-02,2", "2024-01-02 has more than one row"),
        ("date,ret\n2024-01-03,1\n2024-01-02,2", "out of order"),
        ("date,ret\n2024-02-30,1", "'2024-02-30' in row 1"),
        ("Datum,ret\n03.01.2024,1\n02.01.2024,2", "'03.01.2024' in row 1"),
        ("date\n2024-01-02", "no values"),
    ],
)
def test_faulty_daily_tables_are_refused(saved, text, message):
    with pytest.raises(bv.InputError, match=message):
        bv.read_daily(saved(text + "\n"))


@pytest.mark.parametrize("name", ["dem_gbp", "posteriordb_garch", "spy_hansen", "nikkei225_rv"])
def test_real_daily_files_agree_with_pandas(real_data, name):
    path = real_data / "daily" / f"{name}.csv"
    expected = pd.read_csv(path, converters={"ret": float, "rv": float})
    if "date" in expected:
        expected = expected.set_index(pd.to_datetime(expected.pop("date")).dt.as_unit("ns"))
    pd.testing.assert_frame_equal(bv.read_daily(path), expected, check_exact=True)
    assert not holds_intraday_prices(path)


def test_vendor_files_are_read_rightly_or_refused(real_data):
    clean = bv.read_prices(real_data / "as_saved" / "clean.csv")
    for path in (real_data / "as_saved").iterdir():
        try:
            read = bv.read_prices(path) if holds_intraday_prices(path) else bv.read_daily(path)
        except bv.InputError:
            continue
        np.testing.assert_array_equal(read, clean, err_msg=path.name)


def test_reading_and_measuring_do_not_load_pymc():
    code = (
        "import sys, bayesvol as bv; bv.read_daily; bv.realized_measures(bv.simulate_prices(2));"
        "sys.exit(bool({'pymc', 'pytensor', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
