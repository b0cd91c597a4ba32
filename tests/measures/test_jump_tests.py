"""The jump tests that allow for the time of day, and the list of jumps."""

import math
import warnings
from statistics import mean, median

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesvol as bv

NEW = ["periodic", "intraday"]
PARTS = ["z", "c", "j", "j_neg", "j_pos"]
STRONG = 1 + 1.8 * np.exp(-np.arange(78) / 3) + np.isin(np.arange(78), [6, 54]) * 0.7
few_days = pytest.mark.filterwarnings("ignore:The daily pattern comes from only")


def returns_of(days, pattern=STRONG, seed=0, tails=1e6):
    rng = np.random.default_rng(seed)
    daily = 0.1 * np.exp(0.3 * rng.standard_normal((days, 1)))
    return rng.standard_t(tails, (days, len(pattern))) * pattern * daily


def prices_of(returns, opens=570, step=5):
    dates = np.busday_offset("1990-01-02", np.arange(len(returns)))
    stamps = dates[:, None] + (opens + step * np.arange(returns.shape[1] + 1)).astype("m8[m]")
    logs = np.pad(returns, ((0, 0), (1, 0))).cumsum()
    return pd.Series(100 * np.exp(logs / 100), pd.DatetimeIndex(stamps.ravel()))


def loop_medrv(returns, power=2):
    m, pi = len(returns), math.pi
    total = sum(median(map(abs, returns[i : i + 3])) ** power for i in range(m - 2))
    scale = pi / (6 - 4 * 3**0.5 + pi) if power == 2 else 3 * pi * m / (9 * pi + 72 - 52 * 3**0.5)
    return scale * m / (m - 2) * total


def loop_pattern(days):
    """Each day maps a time to its standardised return."""

    def scaled(values):
        size = math.sqrt(mean(x * x for x in values.values()))
        return {time: x / size for time, x in values.items()}

    by_time = {time: [day[time] for day in days if time in day] for time in set().union(*days)}
    first = scaled({time: median(map(abs, xs)) for time, xs in by_time.items()})
    kept = {t: [x * x for x in xs if (x / first[t]) ** 2 <= 6.635] for t, xs in by_time.items()}
    return scaled({time: math.sqrt(sum(xs) / len(xs)) for time, xs in kept.items()})


def loop_tests(days, window):
    """The periodic test's z and j, and the jumps. Each day maps a time to its return."""
    sizes = [math.sqrt(loop_medrv([*day.values()]) / len(day)) for day in days]
    standard = [{t: r / s for t, r in day.items()} for day, s in zip(days, sizes, strict=True)]
    periodic, jumps = [], []
    for i, day in enumerate(days):
        f = loop_pattern(standard[max(i - window, 0) : max(i, window)])
        m, raw, even = len(day), [*day.values()], [r / f[time] for time, r in day.items()]
        d, q = loop_medrv(even), loop_medrv(even, 4)
        z = (1 - d / sum(r * r for r in even)) / math.sqrt(0.96 / m * max(1, q / d**2))
        periodic.append((z, max(sum(r * r for r in raw) - loop_medrv(raw), 0) * (z > 2.326348)))
        s, critical = math.sqrt(d / m), stats.t.isf((1 - 0.99 ** (1 / m)) / 2, m / 1.48)
        jumps += [
            (i, time, r, r / s / f[time], r * r - (s * f[time]) ** 2)
            for time, r in day.items()
            if abs(r) > critical * s * f[time]
        ]
    return np.array(periodic), np.array(jumps)


@few_days
@pytest.mark.parametrize("window", [30, 33, None])
@pytest.mark.parametrize("opens", [570, -120], ids=["by day", "over midnight"])
def test_both_agree_with_a_plain_loop_over_lunch_and_short_days(window, opens):
    returns = returns_of(75, STRONG[:48], seed=window or 1, tails=3)
    absent = np.zeros((75, 49), dtype=bool)
    absent[:, 15:20] = absent[5::9, 36:] = absent[7::13, :4] = True
    prices = prices_of(returns, opens)[~absent.ravel()]
    days = [
        {t: r for t, r in enumerate(row, 1) if not (gone[t] or gone[t - 1])}
        for row, gone in zip(returns, absent, strict=True)
    ]
    periodic, jumps = loop_tests(days, window or 75)
    options = {"window": window, "session": "22:00-02:00" if opens < 0 else "09:30-13:30"}

    daily = bv.realized_measures(prices, jump_test="periodic", **options)
    assert (periodic[:, 1] > 0).sum() > 5
    np.testing.assert_allclose(daily[["z", "j"]], periodic, atol=1e-8)

    found, day = bv.jumps(prices, **options), jumps[:, 0].astype(int)
    assert len(jumps) > 20
    np.testing.assert_allclose(found[["ret", "statistic", "variation"]], jumps[:, 2:], rtol=1e-8)
    assert found.index.equals(daily.index[day])
    minutes = (found["time"] - found.index).dt.total_seconds() / 60
    np.testing.assert_array_equal(minutes, opens + 5 * jumps[:, 1])

    daily = bv.realized_measures(prices, jump_test="intraday", **options)
    for name, own in [("j_neg", jumps[:, 2] < 0), ("j_pos", jumps[:, 2] > 0)]:
        np.testing.assert_allclose(daily[name], np.bincount(day[own], jumps[own, 4], 75), rtol=1e-8)
    assert (daily["z"] > stats.norm.ppf(0.99)).equals(daily["j"] > 0)


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
@pytest.mark.parametrize(
    ("every", "counts", "sums"),
    [
        ("5min", [77, 47, 31, 131, 139, 89], [9.323, 29.7101, 11.886]),
        ("10min", [56, 34, 19, 61, 66, 46], [5.6935, 11.7016, 9.0646]),
    ],
)
def test_the_nifty_reference_values(nifty_prices, every, counts, sums):
    ratio, periodic, each = (
        bv.realized_measures(nifty_prices, every, jump_test=name, window=None)
        for name in ["ratio", *NEW]
    )
    found = bv.jumps(nifty_prices, every, window=None)
    days = [ratio["j"], periodic["j"], ratio["j"] * periodic["j"], each["j"]]
    assert [*map(np.count_nonzero, days), len(found), (found["ret"] < 0).sum()] == counts
    totals = [periodic["j"].sum(), each["j"].sum(), each["j_neg"].sum()]
    assert totals == pytest.approx(sums, abs=5e-5)


def test_the_niftys_pattern_and_largest_jump(nifty_prices):
    from bayesvol.measures.intraday import prepare
    from bayesvol.measures.jumps.pattern import pattern_of

    with pytest.warns(bv.DataWarning, match="flags about 4% of days.*jump_test='intraday'"):
        daily = bv.realized_measures(nifty_prices)
    f = pattern_of(prepare(nifty_prices, "5min"), daily["medrv"].to_numpy(), None)
    assert f[[0, 1, 74]] == pytest.approx([1.8068, 1.592, 0.8234], abs=5e-5)
    largest = bv.jumps(nifty_prices, window=None).nlargest(1, "variation").iloc[0]
    assert largest["ret"] == pytest.approx(2.6519, abs=5e-5)
    assert largest["time"] == pd.Timestamp("2020-03-19 09:15") + 24 * pd.Timedelta("5min")


@pytest.fixture(scope="module")
def calm():
    return prices_of(returns_of(6000))


@pytest.mark.parametrize("name", NEW)
@pytest.mark.parametrize(
    "options", [{}, {"robust": "minrv"}, {"robust": "bv"}, {"robust": "bv", "staggered": True}]
)
def test_both_hold_their_level_under_a_strong_pattern(calm, name, options):
    with warnings.catch_warnings(action="error"):
        daily = bv.realized_measures(calm, jump_test=name, **options)
    assert 0.005 < (daily["j"] > 0).mean() < 0.02


def test_the_default_says_how_many_days_it_flags(calm):
    with pytest.warns(bv.DataWarning, match="usual peaks") as caught:
        flagged = (bv.realized_measures(calm)["j"] > 0).mean()
    told = float(str(caught[0].message).split("about ")[1].split("%")[0]) / 100
    assert flagged > 0.04
    assert told == pytest.approx(flagged, abs=0.015)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_the_default_is_silent_on_a_flat_pattern_or_few_days(seed):
    for days, returns in [(100, 15), (100, 75), (200, 390), (600, 75)]:
        bv.realized_measures(prices_of(returns_of(days, np.ones(returns), seed, 4), step=1), "1min")
    bv.realized_measures(prices_of(returns_of(60, seed=seed)))
    bv.realized_measures(prices_of(returns_of(300, seed=seed)), level=None)
    bv.realized_measures(bv.simulate_prices(400, seed=seed))


@pytest.mark.filterwarnings("ignore:The jump test takes")
def test_planted_jumps_are_found_at_their_time_and_with_their_sign():
    returns, rng = returns_of(2000, seed=1), np.random.default_rng(2)
    days, times = np.arange(0, 2000, 5), rng.integers(78, size=400)
    planted = 0.8 * np.sqrt((returns[days] ** 2).sum(axis=1)) * rng.choice([-1, 1], 400)
    returns[days, times] += planted
    prices, true = prices_of(returns), np.bincount(days, planted**2, 2000)
    errors = {}
    for name in ["ratio", *NEW]:
        daily = bv.realized_measures(prices, jump_test=name)
        assert (daily["j"].iloc[days] > 0).mean() > 0.75
        assert daily["j_neg"].iloc[days[planted > 0]].sum() < 0.02 * daily["j_pos"].sum()
        errors[name] = np.mean((daily["j"] - true) ** 2)
    assert errors["intraday"] < errors["periodic"] < errors["ratio"]
    signs = np.sign(bv.jumps(prices).set_index("time")["ret"])
    assert (signs.reindex(prices.index[79 * days + times + 1]) == np.sign(planted)).mean() > 0.9


@few_days
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    options=st.fixed_dictionaries(
        {
            "jump_test": st.sampled_from(["ratio", *NEW]),
            "robust": st.sampled_from(["medrv", "bv", "minrv"]),
            "level": st.sampled_from([0.5, 0.9, 0.99]),
            "staggered": st.booleans(),
            "overnight": st.sampled_from([None, "add", "scale"]),
            "window": st.sampled_from([20, 25]),
        }
    ),
)
def test_the_parts_add_up_and_later_days_change_no_digit(seed, options):
    prices = prices_of(returns_of(60, STRONG[:30], seed, tails=3))
    # The later days have a time of their own.
    prices = prices[(prices.index.hour < 12) | (np.arange(60 * 31) > 50 * 31)]
    daily = bv.realized_measures(prices, **options, repair=False)
    known = daily.dropna()
    assert len(known) >= 35
    assert (known["j_neg"] + known["j_pos"]).equals(known["j"])
    assert (known[PARTS[1:]] >= 0).all(axis=None)
    np.testing.assert_allclose(known["c"] + known["j"], known["rv"], rtol=1e-14)
    for days in (26, 41):
        shorter = bv.realized_measures(prices[: 30 * days], **options, repair=False)
        pd.testing.assert_frame_equal(shorter, daily[:days], check_exact=True)


def test_with_no_level_any_excess_is_a_jump(calm):
    periodic, ratio = (
        bv.realized_measures(calm[: 79 * 120], jump_test=name, level=None)
        for name in ("periodic", "ratio")
    )
    np.testing.assert_allclose(periodic["j"], (ratio["rv"] - ratio["medrv"]).clip(lower=0))
    assert periodic["j"].equals(ratio["j"])


def test_the_pattern_follows_the_exchanges_clock(calm):
    naive = calm[: 79 * 400]
    universal = naive.tz_localize("America/New_York").tz_convert("UTC")
    expected, found = (
        bv.jumps(naive, level=0.9),
        bv.jumps(universal, tz="America/New_York", level=0.9),
    )
    assert str(found["time"].dt.tz) == "America/New_York"
    pd.testing.assert_frame_equal(found.assign(time=found["time"].dt.tz_localize(None)), expected)
    with pytest.warns(bv.DataWarning, match="starts at 14:30 at first, and at 13:30.*tz="):
        bv.jumps(universal)


def test_a_peak_keeps_its_time_on_the_days_that_the_clock_changes():
    stamps = pd.date_range("2021-03-01", "2021-11-30", freq="15min", tz="Europe/Berlin")[:-1]
    peak = stamps.strftime("%H:%M") == "14:30"
    moves = np.random.default_rng(0).standard_normal(len(stamps)) * np.where(peak, 30, 1)
    found = bv.jumps(pd.Series(np.exp(moves.cumsum() / 5000), stamps), "15min", level=0.9999)
    assert not found.index.isin(pd.to_datetime(["2021-03-28", "2021-10-31"])).any()


def test_new_hours_take_the_nearest_known_value_and_are_told_of():
    pattern = np.r_[np.full(12, 4.0), np.ones(48)]
    prices = prices_of(returns_of(300, pattern), opens=540)
    prices = prices[(prices.index.strftime("%H:%M") >= "09:30") | (np.arange(300 * 61) >= 200 * 61)]
    with pytest.warns(bv.DataWarning, match="starts at 09:30 at first, and at 09:00"):
        daily = bv.realized_measures(prices, jump_test="intraday", window=150, repair=False)
    assert daily["z"].notna().all()
    assert (daily["j"][200:220] > 0).sum() <= 2


@pytest.mark.parametrize("name", NEW)
def test_a_time_at_which_nothing_moves_makes_no_jumps(name):
    returns = returns_of(1500, np.ones(78))
    returns[np.arange(1500) % 4 > 0, 70] = 0
    daily = bv.realized_measures(prices_of(returns), jump_test=name)
    assert daily["z"].notna().all()
    assert (daily["j"] > 0).mean() < 0.025


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
@pytest.mark.parametrize("name", NEW)
def test_unrepaired_days_spoil_no_others(name):
    returns = returns_of(300)
    returns[10] = returns[20] = 0
    returns[20, 40] = -1
    prices = prices_of(returns)
    prices = prices.drop(prices.index[np.r_[79 * 30 + 1 : 79 * 31, 79 * 40 + 2 : 79 * 41]])
    daily = bv.realized_measures(prices, jump_test=name, repair=False)
    assert daily[PARTS].iloc[[30, 40]].isna().all(axis=None)
    np.testing.assert_allclose(
        daily[PARTS[1:]].iloc[[10, 20]], [[0, 0, 0, 0], [0, 1, 1, 0]], atol=1e-9
    )
    others = daily.drop(daily.index[[10, 20, 30, 40]])
    assert others[PARTS].notna().all(axis=None)
    assert (others["j"] > 0).mean() < 0.04


def test_doubtful_patterns_are_told_of():
    with pytest.warns(bv.DataWarning, match="only 40 days"):
        bv.jumps(prices_of(returns_of(40)))
    with pytest.warns(bv.DataWarning, match="% of the intraday returns are zero"):
        bv.jumps(prices_of(returns_of(120).round(1)))


def test_no_jump_gives_an_empty_list(calm):
    found = bv.jumps(calm[: 79 * 120], level=1 - 1e-12)
    assert found.empty
    assert list(found) == ["time", "ret", "statistic", "variation"]
    daily = bv.realized_measures(calm[: 79 * 120], jump_test="intraday", level=1 - 1e-12)
    assert (daily[PARTS].dtypes == "float64").all()


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (19, {}, "at least 20 days, and the prices have 19"),
        (120, {"window": 10}, "at least 20 days, and window=10"),
        (120, {"window": 2.5}, "window must be"),
        (120, {"level": None}, "needs a level"),
        (120, {"robust": "rv"}, "Unknown robust"),
        (120, {"staggered": "yes"}, "Unknown staggered"),
        (120, {"every": "1min", "repair": False, "window": 20}, "show no daily pattern"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_faults_are_named(calm, days, options, message):
    prices = calm[: 79 * days]
    with pytest.raises(bv.InputError, match=message):
        bv.jumps(prices, **options)
    with pytest.raises(bv.InputError, match=message):
        bv.realized_measures(prices, jump_test="intraday", **options)


def test_an_unknown_test_and_too_large_a_pattern_are_refused(calm, monkeypatch):
    from bayesvol.common.limits import PRODUCTS

    with pytest.raises(bv.InputError, match="Unknown jump_test='lm'"):
        bv.realized_measures(calm, jump_test="lm")
    monkeypatch.setitem(PRODUCTS, "pattern values", 78 * 119)
    with pytest.raises(bv.InputError, match="times of day x days must be at most"):
        bv.jumps(calm[: 79 * 120])
    assert len(bv.realized_measures(calm[: 79 * 120])) == 120
