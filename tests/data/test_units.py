import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

MEASURES = ["rv", "c", "j"]


def scaled(daily, ret=1.0, measures=1.0):
    return daily.assign(ret=daily["ret"] * ret, **{n: daily[n] * measures for n in MEASURES})


@pytest.mark.parametrize(("ret", "measures"), [(0.01, 1e-4), (0.01, 1), (1, 1e-4)])
def test_decimal_input_gives_the_same_fit_with_a_notice(simulated, ret, measures):
    expected = bv.fit("LRG-CJ", simulated, sampler="mle").summary()
    with pytest.warns(bv.DataWarning, match="units=") as caught:
        fit = bv.fit("LRG-CJ", scaled(simulated, ret, measures), sampler="mle")
    assert len(caught) == 1
    pd.testing.assert_frame_equal(fit.summary(), expected, rtol=1e-4)


@pytest.mark.filterwarnings("error::bayesvol.DataWarning")
def test_stated_units_override_the_guess(simulated, tmp_path):
    tiny = scaled(simulated, 0.01, 1e-4)
    fit = bv.fit("GARCH-X", tiny, units="percent", sampler="mle")
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(bv.load(tmp_path / "fit.nc").model.data["ret"], tiny["ret"][1:])
    mixed = bv.model("GARCH-X", tiny, units={"ret": "decimal", "measures": "decimal"})
    np.testing.assert_allclose(mixed.data, simulated[["ret", "rv"]][1:])


@pytest.mark.filterwarnings("error::bayesvol.DataWarning")
@pytest.mark.parametrize("factor", [0.1, 0.3, 6])
def test_quiet_and_wild_series_in_percent_are_left_alone(simulated, factor):
    daily = scaled(simulated, factor, factor**2)
    np.testing.assert_array_equal(bv.model("GJR-CJ", daily).data["ret"], daily["ret"][1:])


def test_our_own_quiet_table_is_known_to_be_in_percent_until_it_is_rescaled():
    daily = bv.realized_measures(bv.simulate_prices(100) ** 0.02)
    np.testing.assert_array_equal(bv.model("LRG", daily.iloc[10:]).data["ret"], daily["ret"][10:])
    with pytest.warns(bv.DataWarning, match="decimal"):
        bv.model("LRG", scaled(daily, 0.01, 1e-4))


def test_a_truly_ambiguous_size_asks_for_units(simulated):
    with pytest.raises(bv.InputError, match='units="decimal"'):
        bv.model("GARCH", simulated["ret"] / simulated["ret"].std() * 0.06)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda rv: rv**0.5, "volatility"),
        (lambda rv: rv**0.5 / 100, "volatility"),
        (lambda rv: (252 * rv) ** 0.5, "volatility"),
        (lambda rv: (252 * rv) ** 0.5 / 100, "volatility"),
        (lambda rv: 252 * rv, "annualised"),
        (lambda rv: 252e-4 * rv, "annualised"),
    ],
)
def test_a_volatility_or_an_annualised_measure_is_an_error(nifty, change, word):
    with pytest.raises(bv.InputError, match=f"'rv'.*{word}"):
        bv.model("LRG", nifty.assign(rv=change(nifty["rv"])))


@pytest.mark.parametrize(
    "values", [lambda r: 100 * np.exp(r.cumsum() / 100), lambda r: 1 + r / 100]
)
def test_prices_are_not_taken_for_returns(simulated, values):
    with pytest.raises(bv.InputError, match="prices"):
        bv.model("GARCH", values(simulated["ret"]))


@pytest.mark.filterwarnings("error::bayesvol.DataWarning")
@pytest.mark.slow
@pytest.mark.parametrize("file", ["nikkei225_rv", "sp500_rv", "spy_hansen"])
def test_no_stretch_of_real_data_is_misjudged(real_data, file):
    daily = pd.read_csv(real_data / "daily" / f"{file}.csv")
    for days in (60, 250, 1000):
        for start in range(0, len(daily) - days, 50):
            part = daily.iloc[start : start + days]
            np.testing.assert_array_equal(bv.model("LRG", part).data["rv"], part["rv"])
