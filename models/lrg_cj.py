"""LRG-CJ in plain PyMC, with normal innovations and a zero mean.

With z = ret / sigma, h = log sigma^2, and every term on the right from the day before:

    h = omega + tau1 z + tau2 (z^2 - 1) + beta h + gamma_c log c + gamma_j log(1 + j)

The measurement equation is for the same day, with u standard normal:

    log c = xi + phi h + delta1 z + delta2 (z^2 - 1) + eta u

Copy this file and edit it, or run it on a CSV of daily ret (percent), c and j (percent squared):

    python lrg_cj.py daily.csv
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
    if not np.isfinite([ret, c, j]).all() or (c <= 0).any() or (j < 0).any():
        raise ValueError("ret, c and j must be finite, with c > 0 and j >= 0")
    log_c, log1p_j = np.log(c), np.log1p(j)
    log_sample_variance = np.log(ret.var())
    level_scale = 1 + abs(log_sample_variance) + abs(log_c.mean())

    with pm.Model() as model:
        omega = pm.Normal("omega", 0, level_scale / 2)
        tau1 = pm.Normal("tau1", 0, 0.3)
        tau2 = pm.Normal("tau2", 0, 0.3)
        gamma_c = pm.Normal("gamma_c", 0, 1)
        gamma_j = pm.Normal("gamma_j", 0, 2 / np.log1p(np.exp(log_c).mean()))
        xi = pm.Normal("xi", log_c.mean() - log_sample_variance, level_scale)
        phi = pm.Normal("phi", 1, 0.5)
        delta1 = pm.Normal("delta1", 0, 0.3)
        delta2 = pm.Normal("delta2", 0, 0.3)
        eta = pm.HalfNormal("eta", 1)
        # The bounds keep the persistence, beta + gamma_c phi, between -1 and 1.
        feedback = gamma_c * phi
        beta = restricted("beta", pm.Normal.dist(0.5, 0.5), -1 - feedback, 1 - feedback)

        # What does not depend on yesterday's variance is computed for all days at once.
        inflow = omega + gamma_c * log_c + gamma_j * log1p_j

        def step(ret, inflow, h, tau1, tau2, beta):
            z = ret * pt.exp(-h / 2)
            return inflow + tau1 * z + tau2 * (z**2 - 1) + beta * h

        first = pt.constant(log_sample_variance, dtype="float64")
        later = pytensor.scan(
            step,
            sequences=[pt.as_tensor(ret[:-1]), inflow[:-1]],
            outputs_info=[first],
            non_sequences=[tau1, tau2, beta],
            strict=True,
            return_updates=False,
        )
        # ArviZ's loo fails on a day that is the same in every draw, hence the trace of beta.
        h = pt.concatenate([first[None] + 1e-9 * beta, later])
        sigma = pt.exp(h / 2)
        pm.Normal("ret", 0, sigma, observed=ret)

        z = ret / sigma
        pm.Normal("log_c", xi + phi * h + delta1 * z + delta2 * (z**2 - 1), eta, observed=log_c)
    return model


def start(daily: pd.DataFrame) -> dict[str, float]:
    """Values at which the variance stays near that of the returns."""
    omega = 0.5 * np.log(daily["ret"].var()) - 0.4 * np.log(daily["c"]).mean()
    return {"omega": omega, "beta": 0.5, "gamma_c": 0.4, "eta": 0.5}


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
    parser = argparse.ArgumentParser(description="Sample LRG-CJ and print the summary.")
    parser.add_argument("csv", help="a row a day, oldest first, with the columns ret, c and j")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    idata = sample(pd.read_csv(arguments.csv), seed=arguments.seed)
    print(az.summary(idata, var_names="~__$", filter_vars="regex").to_string())
    print("divergences:", int(idata["sample_stats"]["diverging"].sum()))
