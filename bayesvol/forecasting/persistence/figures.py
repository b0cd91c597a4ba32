"""How fast a shock to the variance dies out, and where its forecasts settle."""

import numpy as np
import pandas as pd

from bayesvol.compiler.recursion import double
from bayesvol.compiler.scalar.program import fold
from bayesvol.definition import closed_forms
from bayesvol.definition.family import Values
from bayesvol.definition.region import completed
from bayesvol.forecasting.persistence.expected_step import (
    ExpectedStep,
    at_rest,
    largest_root,
    usual_point,
)
from bayesvol.forecasting.persistence.long_run import LongRun
from bayesvol.forecasting.simulation.fitted_days import FittedDays
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.pareto import systematic
from bayesvol.posterior.posterior import Posterior

# What prints as 1.000.
_UNIT_ROOT = 0.9995
# The grid of shocks leaves an error of a few thousandths.
_MOST_GAP = 0.01
_DRAWS, _PATHS_AT_ONCE, _NOTABLE_SHARE = 1000, 100_000, 0.05
_FEWEST_DRAWS, _DAYS_IN_ALL = 200, 2_500_000


@np.errstate(all="ignore")
def _roots(start: Forecaster, inputs: np.ndarray) -> np.ndarray:
    step = ExpectedStep(start, inputs, FittedDays(start))
    point = np.tile(usual_point(start), (len(inputs), 1))
    return abs(largest_root(step.slopes(point, *step(point))[0], step))


def root(start: Forecaster) -> float:
    """The persistence at the posterior mean."""
    return float(_roots(start, start.centre)[0])


def explosive_share(start: Forecaster) -> float:
    """The share of the draws at which the persistence is above 1, from a few of them."""
    count = max(_PATHS_AT_ONCE // len(start.rows), _FEWEST_DRAWS // 4)
    return float(np.mean(_roots(start, start.inputs[systematic(start.weights, count)]) > 1))


@np.errstate(all="ignore")
def _figures(start: Forecaster, inputs: np.ndarray) -> pd.DataFrame:
    """A row for each of ``inputs``. The slope is taken at the fitted days' mean state."""
    fitted, point = FittedDays(start), usual_point(start)
    blocks = np.array_split(
        inputs, min(len(inputs) * fitted.count // _PATHS_AT_ONCE + 1, len(inputs))
    )
    long_run, found = LongRun(start, fitted, point), []
    for block in blocks:
        step = ExpectedStep(start, block, fitted)
        rest = at_rest(step, np.tile(point, (len(block), 1)))
        found.append(np.column_stack([rest.persistence, long_run.variance(block, step, rest)]))
    return by_draw(start, inputs, *np.hsplit(np.vstack(found), [1]))


def by_draw(
    start: Forecaster, inputs: np.ndarray, roots: np.ndarray, variance: np.ndarray
) -> pd.DataFrame:
    """From a column of persistences, and each series' long-run variance."""
    half_life = np.where(roots >= 1, np.inf, start.filter.half_life(inputs, roots[:, 0])[:, None])
    volatility = np.sqrt(variance)
    names = [
        "long_run_volatility" + (f"_{name}" if name else "") for name in start.process.variances
    ]
    columns = ["persistence", "half_life", *names]
    return pd.DataFrame(np.hstack([roots, half_life, volatility]), columns=columns)


def warnings(found: float) -> list[str]:
    if not found >= _UNIT_ROOT:  # It may be NaN.
        return []
    return [
        f"The persistence is {found:.3f}, counting any feedback through the measures, so a shock "
        "never dies out and forecasts of many days drift or explode. Trust only the first few "
        "days, or look for a break in the sample."
    ]


def intervals(found: pd.DataFrame, prob: float) -> pd.DataFrame:
    """Each column's median and equal-tailed interval. Some of its values may be infinite."""
    ends = found.quantile([0.5, 0.5 - prob / 2, 0.5 + prob / 2], interpolation="nearest")
    return ends.T.set_axis(["estimate", "low", "high"], axis=1)


def table(start: Forecaster, estimate: Estimate, prob: float) -> tuple[pd.DataFrame, list[str]]:
    """That of `Fit.persistence`, and what to warn of."""
    spread = estimate.spread(start.posterior)
    # Each draw's step is averaged over the fitted days, or over a mixture's slow quantiles.
    is_mixture = len(start.process.graph.observed[0].shock.sources) > 1
    count = _FEWEST_DRAWS if is_mixture else _DAYS_IN_ALL // len(start.rows)
    spread = spread[:: max(1, len(spread) // int(np.clip(count, _FEWEST_DRAWS, _DRAWS)))]
    spread = start.posterior.likelihood.inputs(spread)
    found = _figures(start, np.vstack([start.centre, spread]))
    around = found.iloc[1:]
    shown = intervals(around, prob)
    shown["estimate"] = estimate.reported(shown["estimate"], lambda: found.iloc[0])
    if found["persistence"].isna().any():
        return shown, ["The step is undefined on some days, as where a drawn measure is negative."]
    return shown, warnings(shown["estimate"].iloc[0]) or _unbounded(shown, around)


def _unbounded(shown: pd.DataFrame, around: pd.DataFrame) -> list[str]:
    """Why an interval has no upper end, or would have none if it were a little wider."""
    share = (around["persistence"] >= 1).mean()
    if shown.loc["persistence", "high"] >= 1 or share > _NOTABLE_SHARE:
        return [
            f"The persistence is 1 or more with probability {share:.2g}. There a shock never dies "
            "out, and the half-life and the long-run volatility are infinite."
        ]
    if np.isinf(shown.iloc[2:]).any(axis=None):
        share = np.isinf(around.iloc[:, 2:]).any(axis=1).mean()
        return [
            f"With probability {share:.2g} forecasts of the mean variance grow without end, though "
            "the persistence is below 1. There the long-run volatility is infinite."
        ]
    return []


def in_words(start: Forecaster, estimate: Estimate) -> list[str]:
    slope, half_life, *resting = _figures(start, start.centre).iloc[0]
    if not slope < _UNIT_ROOT:
        return []
    levels = ", ".join(f"{x:.3g}% a day" if np.isfinite(x) else "infinite" for x in resting)
    held = ", ".join(series.name for series in start.process.family.slow)
    return [
        f"At the {estimate.centre_name}: persistence "
        f"{slope:.3f}, half-life {half_life:.3g} days, long-run volatility {levels}"
        + (f", with {held} held as in the last period." if held else ".")
    ]


def require_closed_form(posterior: Posterior) -> None:
    """A user's limit on the persistence need not be the persistence, so the two are compared."""
    process, guess = posterior.process, posterior.likelihood.guess
    found = root(Forecaster.of(posterior, guess)[0])
    values = completed(dict(zip(posterior.names, guess, strict=True)), posterior.fixed)
    p = Values(**{name: double(value) for name, value in values.items()})
    stated = float(fold(closed_forms.persistence(process, p).total(vars(p))))
    if not abs(stated - found) < _MOST_GAP:
        why = f"at the starting values its limit gives {stated:.3g}, and its step {found:.3g}"
        raise closed_forms.refusal(process, closed_forms.PERSISTENCE, why)
