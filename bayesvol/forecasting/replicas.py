"""The fitted days drawn again: each given the real days before it, or as a whole new path."""

from dataclasses import replace

import numpy as np

from bayesvol.core.posterior import Posterior
from bayesvol.distributions.base import Distribution
from bayesvol.errors import InputError
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.simulator import Simulator

_MOST_VALUES = 200_000_000


def _before_the_first_day(posterior: Posterior, draws: np.ndarray) -> Forecaster:
    process, (end, _) = posterior.process, Forecaster.of(posterior, draws[:1])
    if len(draws) * len(posterior.rows) * len(process.recursion.terms) > _MOST_VALUES:
        raise InputError(
            f"{len(draws):,} draws of {len(posterior.rows):,} days would not fit in memory. Use "
            "fewer draws."
        )
    inputs = posterior.inputs(draws)
    state = process.totals(inputs, posterior.rows[:0])[1]
    values = {name: seen[: process.lead] for name, seen in end.values.items()}
    return replace(end, inputs=inputs, state=state, values=values)


def one_day_ahead(start: Forecaster) -> Distribution:
    """The first series' distribution on each fitted day, at the posterior mean."""
    count, names = len(start.rows), [f"state:{i}" for i in range(start.state.shape[1])]
    paths = start.process.run(names, start.centre, start.rows)[0]
    state = np.reshape([paths[name][0] for name in names], (-1, count)).T
    simulator = Simulator(replace(start, inputs=np.repeat(start.centre, count, 0), state=state))
    simulator.cells[:, -start.rows.shape[1] :] = start.rows
    return simulator.distribution()


def one_step(
    posterior: Posterior, draws: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each explained series as (draws, days)."""
    simulator, process = Simulator(_before_the_first_day(posterior, draws)), posterior.process
    drawn = {term: np.empty((len(draws), len(posterior.rows))) for term in process.recursion.terms}
    for day, row in enumerate(posterior.rows):
        simulator.cells[:, -len(row) :] = row
        for series, values in enumerate(drawn.values()):
            values[:, day] = simulator.distribution(series).draw(rng, len(draws))
        simulator.state[:] = process.totals(simulator.start.inputs, row[None], simulator.state)[1]
    return drawn


def paths(
    posterior: Posterior, draws: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The same shape. Columns that the model does not explain keep their values."""
    simulator, process = Simulator(_before_the_first_day(posterior, draws)), posterior.process
    days = posterior.data.values.iloc[posterior.data.lead :]
    kept = {column.source: days[column.source].to_numpy() for column in process.unexplained}
    steps = [step.drawn for step in simulator.steps(len(days), rng, "model", kept)]
    return {column.label: np.column_stack([step[column] for step in steps]) for column in steps[0]}
