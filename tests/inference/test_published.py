import numpy as np
import pandas as pd
import pytest

import bayesvol as bv


def read(real_data, name):
    return pd.read_csv(real_data / "daily" / f"{name}.csv")


def test_dem_gbp_garch_of_fiorentini_calzolari_and_panattoni(real_data):
    found = bv.fit("GARCH", read(real_data, "dem_gbp"), mean="constant", sampler="mle").summary()
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    assert found["mean"].to_dict() == pytest.approx(published, abs=0.001)
    errors = {"mu": 0.00846, "omega": 0.00285, "alpha": 0.0265, "beta": 0.0336}
    assert found["sd"].to_dict() == pytest.approx(errors, rel=0.01)


def test_dem_gbp_egarch_of_rugarch(real_data):
    found = bv.fit("EGARCH", read(real_data, "dem_gbp"), mean="constant", sampler="mle").summary()
    published = {"mu": -0.011679, "omega": -0.126339, "alpha": 0.333056, "leverage": -0.038458}
    assert found["mean"].to_dict() == pytest.approx(published | {"beta": 0.912654}, abs=0.001)


def test_realized_garch_of_hansen_huang_and_shek(real_data):
    daily = read(real_data, "spy_hansen")
    daily["lag"] = np.log(daily["rv"]).shift().bfill()
    options = {"fixed": {"tau1": 0, "tau2": 0}, "regressors": ["lag"], "stationary": False}
    found = bv.fit("LRG", daily, sampler="mle", **options).summary()["mean"]
    published = (
        {"omega": (0.041, 0.016), "beta": (0.701, 0.056), "gamma_x": (0.451, 0.038)}
        | {"gamma_lag": (-0.176, 0.063), "xi": (-0.180, 0.044), "phi": (1.038, 0.058)}
        | {"delta1": (-0.068, 0.010), "delta2": (0.070, 0.007), "eta": (0.381, 0.006)}
    )
    for name, (value, error) in published.items():
        assert found[name] == pytest.approx(value, abs=error), name


@pytest.mark.parametrize("sampler", ["nuts", "arwm", pytest.param("pymc", marks=pytest.mark.slow)])
def test_posteriordb(real_data, sampler):
    options = {
        "mean": "constant",
        "priors": "flat",
        "initial_variance": 0.25,
        "sampler": sampler,
        "seed": 0,
    }
    found = bv.fit("GARCH", read(real_data, "posteriordb_garch"), **options).summary()
    means, spreads = [5.0500, 1.4708, 0.5673, 0.2930], [0.1240, 0.5718, 0.1271, 0.1248]
    assert list(found.index) == ["mu", "omega", "alpha", "beta"]
    error = 4 * np.array(spreads) * np.sqrt(1 / found["ess"] + 1 / 10_000)
    np.testing.assert_array_less(abs(found["mean"] - means), error)
    np.testing.assert_array_less(abs(found["sd"] - spreads), error)
