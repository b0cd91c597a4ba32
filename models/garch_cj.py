"""GARCH-CJ in plain PyMC, with normal innovations and a zero mean.

With every term on the right from the day before:

    variance = omega + alpha ret^2 + beta variance + gamma_c c + gamma_j j

Copy this file and edit it, or run it on a CSV of daily ret (percent), c and j (percent squared):

    python garch_cj.py daily.csv
"""

import argparse
import inspect

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt


def restricted(name, prior, lower, upper):
    """Add a parameter with the density of `prior` between two bounds, not renormalised.

    The uniform brings an interval transform that follows the bounds, so NUTS meets no wall.
    The potential swaps its density for the prior's.
    """
    value = pm.Uniform(name, lower, upper)
    pm.Potential(f"{name}_prior", pm.logp(prior, value) + pt.log(upper - lower))
    return value


def build(daily: pd.DataFrame) -> pm.Model:
    """Build the model for a table with a row a day and the columns ret, c and j."""
    if pd.isna(daily["ret"].iloc[0]):
        daily = daily.iloc[1:]
    ret, c, j = (daily[column].to_numpy(dtype=float) for column in ("ret", "c", "j"))
    if not np.isfinite([ret, c, j]).all() or (c < 0).any() or (j < 0).any():
        raise ValueError("ret, c and j must be finite, with c >= 0 and j >= 0")
    sample_variance = ret.var()
    measure_scale = sample_variance / c.mean()

    with pm.Model() as model:
        omega = pm.HalfNormal("omega", sample_variance / 2)
        # The bounds keep alpha + beta below 1.
        alpha = restricted("alpha", pm.HalfNormal.dist(0.5), 0.0, 1.0)
        beta = restricted("beta", pm.HalfNormal.dist(1), 0.0, 1 - alpha)
        gamma_c = pm.HalfNormal("gamma_c", measure_scale)
        gamma_j = pm.HalfNormal("gamma_j", 2 * measure_scale)

        # What does not depend on yesterday's variance is computed for all days at once.
        news = alpha * ret**2
        inflow = omega + news + gamma_c * c + gamma_j * j

        def step(inflow, variance, beta):
            return inflow + beta * variance

        first = pt.constant(sample_variance, dtype="float64")
        later = pytensor.scan(
            step,
            sequences=[inflow[:-1]],
            outputs_info=[first],
            non_sequences=[beta],
            strict=True,
            return_updates=False,
        )
        # ArviZ's loo fails on a day that is the same in every draw, hence the trace of beta.
        variance = pt.concatenate([first[None] * (1 + 1e-9 * beta), later])
        pm.Normal("ret", 0, pt.sqrt(variance), observed=ret)
    return model


def start(daily: pd.DataFrame) -> dict[str, float]:
    """Values at which the variance stays near that of the returns."""
    variance = daily["ret"].var()
    measures = dict.fromkeys(["gamma_c", "gamma_j"], 0.3 * variance / daily["c"].mean())
    return {"omega": 0.1 * variance, "alpha": 0.05, "beta": 0.5, **measures}


def sample(daily: pd.DataFrame, draws: int = 1000, tune: int = 500, **options):
    """Sample by NUTS; the `options` go to nutpie.sample."""
    # PyMC's usual jitter can start a chain where the recursion explodes, and it never gets out.
    compiled = nutpie.compile_pymc_model(
        build(daily), initial_points=start(daily), jitter_rvs=set()
    )
    # The parameters are strongly correlated. The option's name depends on nutpie's version.
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        settings = {"adaptation": "low_rank"}
    else:
        settings = {"low_rank_modified_mass_matrix": True}
    settings |= {"chains": 4, "target_accept": 0.9}
    return nutpie.sample(compiled, draws=draws, tune=tune, **settings | options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Sample GARCH-CJ and print the summary.")
    parser.add_argument("csv", help="a row a day, oldest first, with the columns ret, c and j")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    idata = sample(pd.read_csv(arguments.csv), seed=arguments.seed)
    print(az.summary(idata, var_names="~__$", filter_vars="regex").to_string())
    print("divergences:", int(idata["sample_stats"]["diverging"].sum()))
