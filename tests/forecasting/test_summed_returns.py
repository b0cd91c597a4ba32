import numpy as np
import pytest
from fits import fit_at

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.FitWarning")
GARCH = {"omega": 0.05, "alpha": 0.08, "beta": 0.87}


@pytest.mark.parametrize(("ar", "ma"), [(0.3, 0.0), (0.5, -0.8)])
def test_the_sum_has_the_variance_of_its_moving_average_form(simulated, ar, ma):
    fit = fit_at("GARCH", simulated, GARCH | {"mu": 0.1, "ar1": ar, "ma1": ma}, arma=(1, 1))
    table = fit.forecast(10)
    weights = np.cumsum([1, *(ar + ma) * ar ** np.arange(9)])[::-1]
    found = table["cumulative_ret_variance"]
    assert found[1] == pytest.approx(table["variance"][1])
    assert found[10] == pytest.approx(weights**2 @ table["variance"], rel=0.02)


@pytest.mark.parametrize(
    ("name", "values", "dist"),
    [("GARCH", GARCH, "normal"), ("EGARCH", GARCH | {"leverage": -0.1, "nu": 5}, "t")],
)
def test_under_a_zero_mean_it_is_the_sum_of_the_variances(simulated, name, values, dist):
    table = fit_at(name, simulated, values, dist=dist).forecast(5, paths=500)
    np.testing.assert_allclose(table["cumulative_ret_variance"], table["cumulative_variance"])
