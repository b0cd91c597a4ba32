"""What a release computes for every family and option, by public calls alone.

To store them, run this file with that release on the path:
python tests/released_figures.py tests/stored/figures_<commit>.json
"""

import json
import sys
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

import bayesvol as bv

DATA = Path(__file__).parent / "stored" / "figures_data.csv"
WEEKS = {"slow": {"rv": ["week", 8]}}
OPTIONS = {
    "GJR": [
        *({"dist": dist} for dist in ("t", "skewt", "ged", "jsu")),
        {"mean": "ar1"},
        {"arma": [1, 1], "in_mean": "volatility"},
        {"in_mean": "variance", "mean_regressors": ["x"]},
        {"order": [2, 2]},
        {"regimes": 2},
        {"regressors": ["x"], "stationary": False, "initial_variance": 2.0},
        {"fixed": {"alpha": 0.02}, "priors": "flat"},
    ],
    "GARCH": [{"regimes": 3}, {"order": [1, 2]}],
    "GARCH-CJ": [{"regimes": 2, "dist": "t"}],
    "EGARCH": [{"news": "quadratic"}, {"order": [2, 2]}, {"regimes": 2}, {"invertible": False}],
    "APARCH": [{"order": [2, 1]}],
    "TGARCH": [{"order": [2, 1]}],
    "NGARCH": [{"order": [1, 2]}],
    "HEAVY": [{"measure": "bv"}],
    "REGARCH": [{"measures": ["rv", "bv"]}],
    "SV": [{"leverage": True, "dist": "t"}],
    "RSV": [{"leverage": True}],
    "HAR": [{"scale": "log"}, {"scale": "variance", "dist": "t"}],
    "HAR-CJ": [{"robust": "bv"}],
}


def cases():
    plain = [(name, WEEKS if "MIDAS" in name else {}) for name in bv.models().index]
    return plain + [(name, options) for name, listed in OPTIONS.items() for options in listed]


def model_of(name, options):
    table = pd.read_csv(DATA, index_col=[0, 1], parse_dates=["date"])
    daily = {series: table.loc[series] for series in "ab"}
    return bv.model(name, daily if name.startswith("V") else daily["a"], **options)


def fit_of(model, draws):
    values = {name: (("chain", "draw"), [column]) for name, column in draws.items()}
    posterior = xr.Dataset(values)
    if int(az.__version__.split(".")[0]):
        return model.fit_from(xr.DataTree.from_dict({"posterior": posterior}))
    return model.fit_from(az.InferenceData(posterior=posterior))


def figures(model, points):
    """The density at each point, and a forecast that takes the points for its draws."""
    density = model.log_density()
    logp, gradient = density(points)
    draws = density.to_natural(points)
    first = model.filter({name: column[0] for name, column in draws.items()})
    forecast = fit_of(model, draws).forecast(5, paths=200, seed=1).select_dtypes("number")
    return {
        "logp": logp.tolist(),
        "gradient": gradient[0].tolist(),
        "filter": first.sum().to_dict(),
        "forecast": {name: column.iloc[[0, -1]].tolist() for name, column in forecast.items()},
    }


def maximum(model):
    return float(model.fit("mle").criteria()["loglik"])


def record(name, options):
    model = model_of(name, options)
    density = model.log_density()
    shifts = np.random.default_rng(0).uniform(-0.02, 0.02, (10, len(density.names)))
    points = (density.start + shifts).round(4)
    found = {"points": points.tolist(), **figures(model, points), "maximum": maximum(model)}
    return {"model": name, "options": options, **found}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = ",\n".join(json.dumps(record(*case)) for case in cases())
    Path(sys.argv[1]).write_text(f"[\n{lines}\n]\n")
