import math
from itertools import pairwise
from statistics import median

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import bayesvol as bv

PI = math.pi
THETAS = {"medrv": 0.96, "bv": PI**2 / 4 + PI - 5, "minrv": 1.81}


def loop_returns(piece, step):
    """Sample a list of (seconds since midnight, price)."""
    sampled = [piece[0][1]]
    tick = piece[0][0] // step * step
    while tick < piece[-1][0]:
        tick += step
        sampled.append([price for time, price in piece if time <= tick][-1])
    return [100 * (math.log(b) - math.log(a)) for a, b in pairwise(sampled)]


def loop_measures(returns, robust, level):
    a, m = [abs(r) for r in returns], len(returns)
    pairs = list(pairwise(a))
    triples = [a[i : i + 3] for i in range(m - 2)]
    mu = 2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)
    med2, med4 = (m / (m - 2) * sum(median(t) ** p for t in triples) for p in (2, 4))
    min2, min4 = (m / (m - 1) * sum(min(pair) ** p for pair in pairs) for p in (2, 4))
    row = {
        "rv": sum(x * x for x in a),
        "bv": PI / 2 * sum(x * y for x, y in pairs),
        "medrv": PI / (6 - 4 * 3**0.5 + PI) * med2,
        "minrv": PI / (PI - 2) * min2,
        "medrq": 3 * PI * m / (9 * PI + 72 - 52 * 3**0.5) * med4,
        "tq": m / mu**3 * m / (m - 2) * sum(math.prod(t) ** (4 / 3) for t in triples),
    }
    q = {"medrv": row["medrq"], "bv": row["tq"], "minrv": PI * m / (3 * PI - 8) * min4}[robust]
    rv, d = row["rv"], row[robust]
    z = (1 - d / rv) / math.sqrt(THETAS[robust] / m * max(1, q / d**2))
    j = max(rv - d, 0.0) if level is None else (rv - d) * (z > norm.ppf(level))
    fell = sum(r * r for r in returns if r < 0) > sum(r * r for r in returns if r > 0)
    return row | {"z": z, "c": rv - j, "j": j, "n": m, "j_neg": j * fell, "j_pos": j * (not fell)}


@pytest.mark.filterwarnings("ignore:Over 10%")
@given(
    seed=st.integers(0, 2**32),
    step=st.sampled_from([45, 60, 300, 420, 900]),
    robust=st.sampled_from(list(THETAS)),
    level=st.sampled_from([None, 0.9, 0.99]),
    hours=st.sampled_from([[(9, 11)], [(9, 10), (12, 13)]]),
)
def test_ticks_agree_with_a_plain_loop(seed, step, robust, level, hours):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-02", periods=3)
    rows, stamps, values = [], [], []
    for date in dates:
        returns, close = [], values[-1] if values else math.nan
        for start, end in hours:
            times = np.sort(rng.integers(start * 3600, end * 3600, 150)).tolist()
            prices = (50 * np.exp(rng.standard_t(3, 150).cumsum() / 1000)).tolist()
            returns += loop_returns(list(zip(times, prices, strict=True)), step)
            stamps += list(date + pd.to_timedelta(times, unit="s"))
            values += prices
        ret = 100 * math.log(values[-1] / close)
        night = 100 * math.log(values[-150 * len(hours)] / close)
        rows.append({"ret": ret} | loop_measures(returns, robust, level) | {"overnight": night})
    daily = bv.realized_measures(pd.Series(values, stamps), f"{step}s", robust=robust, level=level)
    expected = pd.DataFrame(rows, index=dates.as_unit("ns").rename("date"))
    pd.testing.assert_frame_equal(daily, expected, rtol=1e-7, atol=1e-10, check_freq=False)


@given(seed=st.integers(0, 2**32), factor=st.floats(1e-6, 1e6))
def test_parts_add_up_whatever_the_currency(seed, factor):
    prices = bv.simulate_prices(5, seed=seed)
    daily = bv.realized_measures(prices)
    np.testing.assert_allclose(daily["c"] + daily["j"], daily["rv"], rtol=1e-14)
    assert (daily["j"] >= 0).all()
    pd.testing.assert_frame_equal(bv.realized_measures(factor * prices), daily, rtol=1e-7)


@pytest.mark.parametrize("robust", THETAS)
def test_the_jump_test_holds_its_level_and_finds_planted_jumps(robust):
    stamps = bv.simulate_prices(4000).index
    returns = np.random.default_rng(0).normal(0, 0.0005, (4000, 391))

    def share_flagged():
        prices = pd.Series(np.exp(returns.cumsum(axis=1)).ravel(), stamps)
        return (bv.realized_measures(prices, "1min", robust=robust)["j"] > 0).mean()

    assert 0.004 < share_flagged() < 0.02
    returns[:, 200] += 0.01
    assert share_flagged() > 0.99


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_newest_first_gives_the_same_table():
    prices = bv.simulate_prices(3)
    pd.testing.assert_frame_equal(bv.realized_measures(prices[::-1]), bv.realized_measures(prices))


def test_open_to_close_returns():
    prices = bv.simulate_prices(3)
    by_day = prices.to_numpy().reshape(3, -1)
    daily = bv.realized_measures(prices, returns="open-to-close")
    np.testing.assert_allclose(daily["ret"], 100 * np.log(by_day[:, -1] / by_day[:, 0]))


@pytest.mark.parametrize("kept", [1, 6, 11])
@pytest.mark.parametrize("day", [0, 1, 2])
def test_an_unrepaired_stub_day_is_missing_and_leaves_the_others_alone(day, kept):
    prices = bv.simulate_prices(3)
    whole = bv.realized_measures(prices).drop(columns=["ret", "n", "overnight"])
    stub = whole.index[day]
    cut = prices.drop(prices.index[391 * day + kept : 391 * (day + 1)])
    with pytest.warns(bv.DataWarning, match=f"Fewer than 3 returns.*{stub:%Y-%m-%d}"):
        daily = bv.realized_measures(cut, repair=False)
    assert daily.loc[stub, whole.columns].isna().all()
    pd.testing.assert_frame_equal(daily.drop(stub)[whole.columns], whole.drop(stub))


def test_days_that_hardly_move_are_reported():
    prices = bv.simulate_prices(2)
    prices.iloc[:600], prices.iloc[600:] = 100.0, 101.0
    with pytest.warns(bv.DataWarning, match="zero on 2 of 2 days"):
        daily = bv.realized_measures(prices, repair=False)
    assert daily["c"].tolist() == [0, 0]
    assert daily["j"].tolist() == pytest.approx([0, (100 * math.log(1.01)) ** 2])


@pytest.mark.parametrize(
    "options",
    [
        *({"every": every} for every in (5, "5", "0min", "-5min", "soon", "1D", "8h", "1us", None)),
        *({"session": text} for text in ("9-16", "25:00-26:00", "17:00-18:00", ("09:30", "16:00"))),
        *({"level": level} for level in (0.01, 1, 99, "0.99", math.nan)),
        {"robust": "rv"},
        {"theta": 0},
        {"returns": "log"},
    ],
    ids=str,
)
def test_faulty_options_are_refused_by_name(options):
    with pytest.raises(bv.InputError, match=next(iter(options))):
        bv.realized_measures(bv.simulate_prices(2), **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda prices: prices.reset_index(drop=True), "DatetimeIndex"),
        (lambda prices: prices.iloc[:0], "no rows"),
        (lambda prices: prices.map(lambda _: "dear"), "number"),
        (lambda prices: prices.shift(1), "2015-01-05"),
        (lambda prices: -prices, "positive"),
    ],
)
def test_faulty_prices_are_refused_without_repair(spoil, message):
    with pytest.raises(bv.InputError, match=message):
        bv.realized_measures(spoil(bv.simulate_prices(2)), repair=False)
