"""How fast a shock to the variance dies out, and where its forecasts settle."""

import numpy as np
import pandas as pd

from bayesvol.forecasting.expected_step import ExpectedStep, at_rest, largest_root, usual_point
from bayesvol.forecasting.fitted_days import FittedDays
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.simulator import Simulator
from bayesvol.forecasting.tails import has_mean
from bayesvol.inference.bands import spread_of
from bayesvol.inference.draws import Draws

# What prints as 1.000.
_UNIT_ROOT = 0.9995
_DRAWS, _PATHS_AT_ONCE, _NOTABLE_SHARE = 1000, 100_000, 0.05
_FEWEST_DRAWS, _DAYS_IN_ALL = 200, 2_500_000
_HALF_LIVES, _SIMULATED_DAYS, _SIMULATED_PATH_DAYS = 16, (100, 2000), 1_000_000


@np.errstate(all="ignore")
def root(start: Forecaster) -> float:
    """The persistence at the posterior mean."""
    step, point = ExpectedStep(start, start.centre, FittedDays(start)), usual_point(start)[None]
    return float(largest_root(step.slopes(point, step(point)[0]), step)[0])


def _mean_over_rest(start: Forecaster, fitted: FittedDays, point: np.ndarray) -> np.ndarray | float:
    """The mean variance over that at rest, at the posterior mean. A linear model has 1."""
    step = ExpectedStep(start, start.centre, fitted)
    near, middle, far = (np.hstack(step(point[None] + k * (abs(point) + 0.1))) for k in range(3))
    slope, *resting = at_rest(step, point[None])[0]
    if np.allclose(near + far, 2 * middle, 1e-7) or not (slope < 1 and has_mean(start, "model")):
        return 1.0
    days = int(np.clip(_HALF_LIVES * np.log(0.5) / np.log(slope), *_SIMULATED_DAYS))
    fitted_days = {name: start.values[name][-fitted.count :] for name in start.process.graph.known}
    known = {name: np.resize(seen, days) for name, seen in fitted_days.items()}
    simulator = Simulator(start.at_centre().resampled(_SIMULATED_PATH_DAYS // days), fitted)
    names = start.process.variances.values()
    steps = simulator.steps(days, np.random.default_rng(0), "model", known)
    means = [[step.outputs[name].mean() for name in names] for step in steps]
    return np.mean(means[days // 2 :], axis=0) / resting


@np.errstate(all="ignore")
def _figures(start: Forecaster, inputs: np.ndarray) -> pd.DataFrame:
    """A row for each of ``inputs``. The slope is taken at the fitted days' mean state."""
    fitted, point = FittedDays(start), usual_point(start)
    blocks = np.array_split(
        inputs, min(len(inputs) * fitted.count // _PATHS_AT_ONCE + 1, len(inputs))
    )
    found = [at_rest(ExpectedStep(start, x, fitted), np.tile(point, (len(x), 1))) for x in blocks]
    roots, resting = np.hsplit(np.vstack(found), [1])
    half_life = np.where(roots >= 1, np.inf, np.log(0.5) / np.log(roots))
    volatility = np.sqrt(resting * _mean_over_rest(start, fitted, point))
    names = ["long_run_volatility" + f"_{name}" * bool(name) for name in start.process.variances]
    columns = ["persistence", "half_life", *names]
    return pd.DataFrame(np.hstack([roots, half_life, volatility]), columns=columns)


def complaints(found: float) -> list[str]:
    return [
        f"The persistence is {found:.3f}, counting any feedback through the measures, so a shock "
        "never dies out and forecasts of many days drift or explode. Trust only the first few "
        "days, or look for a break in the sample."
    ] * bool(found >= _UNIT_ROOT)


def table(start: Forecaster, draws: Draws, prob: float) -> tuple[pd.DataFrame, list[str]]:
    """That of `Fit.persistence`, and what to warn of."""
    spread = spread_of(start.posterior, draws)
    # Each draw's step is averaged over the fitted days, or over a blend's slow quantiles.
    count = _FEWEST_DRAWS if start.process.family.regimes > 1 else _DAYS_IN_ALL // len(start.rows)
    spread = spread[:: max(1, len(spread) // int(np.clip(count, _FEWEST_DRAWS, _DRAWS)))]
    spread = start.posterior.inputs(spread)
    found = _figures(start, np.vstack([start.centre, spread]))
    around = found.iloc[1:]
    ends = around.quantile([0.5, 0.5 - prob / 2, 0.5 + prob / 2], interpolation="nearest")
    shown = ends.T.set_axis(["estimate", "low", "high"], axis=1)
    if draws.covariance is not None:
        shown["estimate"] = found.iloc[0]
    share = (around["persistence"] >= 1).mean()
    if found["persistence"].isna().any():
        return shown, ["The step is undefined on some days, as where a drawn measure is negative."]
    doubt = [f"The persistence is 1 or more with probability {share:.2f}."]
    return shown, complaints(shown["estimate"].iloc[0]) or doubt * bool(share > _NOTABLE_SHARE)


def in_words(start: Forecaster, draws: Draws) -> list[str]:
    slope, half_life, *resting = _figures(start, start.centre).iloc[0]
    return [
        f"At the {'posterior mean' if draws.covariance is None else 'estimate'}: persistence "
        f"{slope:.3f}, half-life {half_life:.3g} days, long-run volatility "
        f"{', '.join(f'{x:.3g}%' for x in resting)} a day."
    ] * bool(slope < _UNIT_ROOT)
