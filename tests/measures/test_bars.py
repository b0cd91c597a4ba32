"""Bars with opens, volumes and codes, against the paths from which they were made."""

import io
import itertools
import pickle
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.filterwarnings("error::bayesvol.DataWarning")


def paths(*hours, days=6):
    """A price a minute in each piece of each day, with a move from one piece to the next."""
    pieces = [
        pd.date_range(f"{day.date()} {opens}", f"{day.date()} {closes}", freq="min")
        for day in pd.bdate_range("2019-01-07", periods=days)
        for opens, closes in hours or [("09:30", "16:00")]
    ]
    rng = np.random.default_rng(0)
    return [pd.Series(80 * np.exp(rng.normal(0, 5e-4, len(p)).cumsum()), p) for p in pieces]


def bars_of(pieces, minutes=5, stamped="start"):
    parts = []
    for piece in pieces:
        edges = piece.iloc[::minutes]
        opens, closes = edges.to_numpy()[:-1], edges.to_numpy()[1:]
        high, low = np.maximum(opens, closes) + 0.01, np.minimum(opens, closes) - 0.01
        index = edges.index[:-1] if stamped == "start" else edges.index[1:]
        parts.append(
            pd.DataFrame({"open": opens, "high": high, "low": low, "close": closes}, index)
        )
    return pd.concat(parts).rename_axis("time")


def rv_of(pieces, minutes=5):
    squares = pd.concat([(100 * np.log(piece.iloc[::minutes])).diff() ** 2 for piece in pieces])
    return squares.groupby(squares.index.date).sum().to_numpy()


def saved(frame, opens=None, **options):
    return bv.read_prices(io.StringIO(frame.to_csv(**options)), opens=opens)


@pytest.mark.parametrize("stamped", ["start", "end"])
@pytest.mark.parametrize(("width", "every"), [(1, 1), (1, 5), (5, 5), (5, 15), (15, 15), (30, 30)])
@pytest.mark.parametrize("hours", [[("09:30", "16:00")], [("09:30", "11:30"), ("13:00", "15:00")]])
def test_each_piece_starts_at_its_open(hours, width, every, stamped):
    pieces = paths(*hours)
    prices = saved(bars_of(pieces, width, stamped), (stamped == "end" and width < every) or None)
    for session in (None, f"{hours[0][0]}-{hours[-1][1]}"):
        daily = bv.realized_measures(prices, f"{every}min", session=session)
        np.testing.assert_allclose(daily["rv"], rv_of(pieces, every))
        assert set(daily["n"]) == {sum(len(p) - 1 for p in pieces[: len(hours)]) // every}


@pytest.mark.parametrize("stamped", ["start", "end"])
@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("opens", ["09:30", "09:20"])
def test_a_session_takes_the_bars_that_lie_within_it(stamped, width, opens):
    pieces = paths(("04:00", "20:00"))
    daily = bv.realized_measures(
        saved(bars_of(pieces, width, stamped), True),
        session=f"{opens}-16:00",
        returns="open-to-close",
    )
    within = [piece.between_time(opens, "16:00") for piece in pieces]
    np.testing.assert_allclose(daily["rv"], rv_of(within))
    np.testing.assert_allclose(daily["ret"], [100 * np.log(p.iloc[-1] / p.iloc[0]) for p in within])


@pytest.mark.parametrize(
    "made",
    [
        lambda bars: bars,
        lambda bars: saved(bars, header=False),
        lambda bars: saved(bars[::-1]),
        lambda bars: saved(bars.add_prefix("SPY.")),
        lambda bars: saved(bars.set_axis(["开盘", "最高", "最低", "收盘"], axis=1)),
        lambda bars: bv.read_prices([bars[:200], bars[200:]]),
        lambda bars: saved(bars) / 1e3,
        lambda bars: saved(bars).tz_localize("Asia/Tokyo"),
        lambda bars: bv.read_prices(bars, tz="Asia/Tokyo").tz_localize(None),
        lambda bars: pickle.loads(pickle.dumps(saved(bars))),
        lambda bars: pd.read_parquet(io.BytesIO(saved(bars).to_frame().to_parquet())),
    ],
)
def test_the_opens_travel_with_the_closes(made):
    pieces = paths()
    np.testing.assert_allclose(bv.realized_measures(made(bars_of(pieces)))["rv"], rv_of(pieces))


def test_one_day_of_bars_and_every_measure():
    pieces = paths()
    options = {"extra": ["rk", "ssrv", "tsrv"], "returns": "open-to-close"}
    daily = bv.realized_measures(saved(bars_of(pieces, 1)).loc["2019-01-08"], **options)
    expected = bv.realized_measures(pieces[1], **options)
    pd.testing.assert_frame_equal(daily.iloc[:, :11], expected.iloc[:, :11])
    pd.testing.assert_frame_equal(daily, expected, rtol=0.02)


def test_closes_alone():
    bars = bars_of(paths())
    assert set(bv.realized_measures(bv.read_prices(bars, opens=False))["n"]) == {77}
    assert set(bv.realized_measures(bv.read_prices(bars, column="high"))["n"]) == {77}
    assert set(bv.realized_measures(bv.read_prices(bars, column="close"))["n"]) == {78}
    with pytest.raises(bv.InputError, match="no column of opens"):
        bv.read_prices(bars["close"], opens=True)
    fine = bars_of(paths(), 1, "end")
    pd.testing.assert_frame_equal(bv.realized_measures(fine), bv.realized_measures(fine["close"]))
    so_far = bars.assign(open=bars["open"].groupby(bars.index.date).transform("first"))
    assert set(bv.realized_measures(so_far)["n"]) == {77}
    for changed in (1 / saved(bars), saved(bars)[::2]):
        with pytest.warns(bv.DataWarning, match="opens were not used"):
            bv.realized_measures(changed, "10min")


@pytest.mark.parametrize("value", [0, np.nan, 8000])
def test_a_faulty_open_is_told_and_not_used(value):
    bars = bars_of(paths())
    bars.loc["2019-01-08 09:30", "open"] = value
    with pytest.warns(bv.DataWarning, match="open is missing or impossible.*2019-01-08"):
        assert bv.realized_measures(bars)["n"].tolist() == [78, 77, 78, 78, 78, 78]


def test_opens_that_repeat_the_day_before_are_told():
    bars = bars_of(paths())
    with pytest.warns(bv.DataWarning, match="overnight move counts in rv"):
        bv.realized_measures(bars.assign(open=bars["close"].shift().fillna(bars["open"])))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("write", ["to_csv", "to_parquet", "to_json"])
def test_one_letter_names_in_any_order(unit, write, tmp_path):
    pieces = paths(days=2)
    bars = bars_of(pieces).set_axis([*"ohlc"], axis=1)
    bars = bars.assign(t=bars.index.as_unit(unit).asi8, v=1_200_000_000, n=3)
    options = (
        {"orient": "records", "double_precision": 15, "date_format": "iso"}
        if write == "to_json"
        else {}
    )
    for order in itertools.islice(itertools.permutations(bars), 0, None, 719):
        getattr(bars[list(order)], write)(tmp_path / "bars", index=False, **options)
        daily = bv.realized_measures(bv.read_prices(tmp_path / "bars"))
        np.testing.assert_allclose(daily["rv"], rv_of(pieces))


@pytest.mark.parametrize("name", ["instrument_id", "Contract", "security_id"])
@pytest.mark.parametrize("codes", [(11, 12), ("ESH9", "ESM9")])
@pytest.mark.parametrize("root", [{}, {"symbol": "ES"}])
def test_codes_tell_instruments_apart(name, codes, root):
    bars = bars_of(paths())
    near, far = (
        b.assign(**root, **{name: c}) for b, c in zip((bars, bars + 1), codes, strict=True)
    )
    both = pd.concat([near, far])
    with pytest.raises(bv.InputError, match=f"{codes[0]}.*{codes[1]}"):
        saved(both)
    np.testing.assert_array_equal(bv.read_prices(both, symbol=str(codes[1])), far["close"])
    with pytest.raises(bv.InputError, match=f"{codes[0]}.*{codes[1]}"):
        saved(pd.concat([near, far.shift(1, "s")]))
    with nullcontext() if root else pytest.warns(bv.DataWarning, match=f"{codes[1]}.* in turn"):
        assert len(saved(pd.concat([near[:156], far[156:]]))) == len(bars)


@pytest.mark.parametrize("stamped", ["start", "end"])
@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize(
    ("whole", "regular"),
    [
        (("04:00", "20:00"), ("09:30", "16:00")),
        (("08:00", "22:00"), ("09:00", "17:30")),
        (("09:15", "18:00"), ("09:15", "15:30")),
        (("07:00", "15:00"), ("08:45", "15:00")),
    ],
)
def test_volume_shows_the_regular_hours(whole, regular, width, stamped):
    bars = bars_of(paths(whole), width, stamped)
    side = "left" if stamped == "start" else "right"
    inside = bars.between_time(*regular, inclusive=side).index
    volume = pd.Series(np.random.default_rng(0).lognormal(7, 0.4, len(bars)), bars.index)
    volume[inside] *= 20 * np.tile(1 + 4 * np.linspace(-1, 1, len(inside) // 6) ** 4, 6)
    for columns in (["close"], list(bars)):
        with pytest.warns(bv.DataWarning, match=f"session='{'-'.join(regular)}'"):
            bv.realized_measures(bars[columns].assign(volume=volume))
    with warnings.catch_warnings(action="error"):
        bv.realized_measures(bars.assign(volume=volume).loc[inside])


def test_prints_that_trail_the_close():
    pieces = paths(("09:16", "15:32"))
    prices = pd.concat([*(piece.iloc[:-2] for piece in pieces[:2]), *pieces[2:]])
    with pytest.warns(bv.DataWarning, match=r"4 of 6 days \(2019-01-09.*session='09:15-15:30'"):
        assert bv.realized_measures(prices)["n"].tolist() == [75, 75, 76, 76, 76, 76]
    assert set(bv.realized_measures(prices, session="09:15-15:30")["n"]) == {75}


def test_the_raw_niftys_late_prints(real_data):
    warnings.simplefilter("ignore", bv.DataWarning)
    prices = bv.read_prices(real_data / "intraday" / "nifty50_1min_raw.csv.gz")
    with pytest.warns(bv.DataWarning, match=r"trail the close at 15:30.*session='09:15-15:30'"):
        assert (bv.realized_measures(prices)["n"] == 76).sum() == 988
    assert bv.realized_measures(prices, session="09:15-15:30")["n"].max() == 75
