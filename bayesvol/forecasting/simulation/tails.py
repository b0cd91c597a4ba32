"""Whether a model's variance has a mean beyond one day, from its equations and not from luck."""

from dataclasses import replace

import numpy as np

from bayesvol.distributions.base import Distribution
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.simulation.fitted_days import FittedDays
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.forecasting.simulation.simulator import Simulator, no_shock

_SIZES = 2.0 ** np.arange(3, 21)
# Further out, a thin tail's shocks would overflow the step for no reason.
_LEAST_LOG_DENSITY = -600
_DAYS_WATCHED = 3


def _points(start: Forecaster) -> np.ndarray:
    """The estimate, the model's starting values, and those nudged so that no weight is zero."""
    posterior = start.posterior
    guess, points = posterior.likelihood.guess, [posterior.likelihood.guess]
    for sign in (-1, 1):
        nudged = guess + sign * 0.02 * np.maximum(abs(guess), 1) * (guess == 0)
        inside = [p.admits(x) for p, x in zip(posterior.parameters, nudged, strict=True)]
        points.append(np.where(inside, nudged, guess))
    return np.vstack([start.centre, posterior.likelihood.inputs(np.array(points))])


def has_mean(start: Forecaster, shocks: str) -> bool:
    """It has none if, far out in some series' tail, it grows faster than the density falls."""
    if (settled := _settled(start)) is not None:
        return settled
    points, state = _points(start), start.at_centre().at_level(0.5).state
    at_points = replace(start, inputs=points, state=np.repeat(state, len(points), axis=0))
    return bool(each_has_mean(at_points, FittedDays(start), shocks).all())


def _settled(start: Forecaster) -> bool | None:
    first = start.process.graph.observed[0]
    return start.process.graph.response.has_mean(first.column, first.distribution)


def each_has_mean(start: Forecaster, fitted: FittedDays, shocks: str) -> np.ndarray:
    """The same for each draw by itself, whose state is a value."""
    if (settled := _settled(start)) is not None:
        return np.full(len(start.inputs), settled)
    far = np.tile(np.concatenate([-_SIZES, _SIZES]), len(start.inputs))
    inputs, state = (np.repeat(x, 2 * len(_SIZES), axis=0) for x in (start.inputs, start.state))
    thin = np.ones(len(start.inputs), bool)
    # Residuals are bounded.
    for series in range(shocks == "residuals", len(start.process.graph.observed)):
        simulator = Simulator(replace(start, inputs=inputs, state=state), fitted)
        thin &= _tails_are_thin(simulator, series, far).reshape(-1, 2).all(axis=1)
    return thin


@np.errstate(all="ignore")
def _tails_are_thin(simulator: Simulator, series: int, far: np.ndarray) -> np.ndarray:
    """Each draw's lower tail, and then its upper one."""
    density, middle = np.empty(len(far)), np.full(len(far), simulator.fitted.count // 2)

    def shocked(which: int, distribution: Distribution) -> np.ndarray:
        if which != series:
            return no_shock(which, distribution)
        value = (
            distribution.mean + distribution.sd * far if isinstance(distribution, Scaled) else far
        )
        density[:] = distribution.logpdf(value)
        return value

    given = {name: simulator.start.values[name][-1] for name in simulator.graph.known}
    simulator.day(shocked, given, middle)
    later = [simulator.day(no_shock, given, middle).outputs for _ in range(_DAYS_WATCHED)]
    shape = (-1, len(_SIZES))
    last = np.maximum((density.reshape(shape) > _LEAST_LOG_DENSITY).sum(axis=1) - 1, 0)
    tails, thin = np.flatnonzero(last), np.ones(len(last), bool)
    for outputs in later:
        # The mean's integrand, in the logarithm of the shock's size.
        weight = (outputs["log_variance"] + density + np.log(abs(far))).reshape(shape)
        thin[tails] &= ~(weight[tails, last[tails]] >= weight[tails, last[tails] - 1])
    return thin
