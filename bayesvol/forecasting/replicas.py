"""The fitted days drawn again: each given the real days before it, or as a whole new path."""

from dataclasses import replace
from typing import cast

import numpy as np

from bayesvol.compiler.grid_filter import GOLDEN
from bayesvol.compiler.maps import Map
from bayesvol.core.posterior import Posterior
from bayesvol.distributions.averaged import Averaged
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.simulator import Simulator
from bayesvol.limits import check_product


def _before_the_first_day(posterior: Posterior, draws: np.ndarray) -> Forecaster:
    process, (end, _) = posterior.process, Forecaster.of(posterior, draws[:1])
    days, series = posterior.data.observed.shape
    sizes = {"draws": len(draws), "days": days, "series": series}
    check_product("replicated values", sizes, "Use fewer draws.")
    inputs = posterior.inputs(draws)
    state = process.totals(inputs, posterior.rows[:0])[1]
    values = {name: seen[: process.lead] for name, seen in end.values.items()}
    return replace(end, inputs=inputs, state=state, values=values)


def _on_days(
    start: Forecaster, inputs: np.ndarray, state: np.ndarray, rows: np.ndarray
) -> Simulator:
    """One draw, with a path for each of these states and rows."""
    simulator = Simulator(replace(start, inputs=np.repeat(inputs, len(rows), 0), state=state))
    simulator.cells[:, -rows.shape[1] :] = rows
    return simulator


def one_day_ahead(start: Forecaster) -> Distribution:
    """The first series' distribution on each fitted day, at the posterior mean."""
    if start.process.is_latent:
        run = start.process.grid.run(start.centre[0], start.rows)
        days, states, _ = cells = run.cells()
        state = np.column_stack([states, run.rest[days]])
        parts = _on_days(start, start.centre, state, start.rows[days]).distribution()
        return Averaged.scaled(cast(Scaled, parts), cells)
    count, names = len(start.rows), [f"state:{i}" for i in range(start.state.shape[1])]
    paths = start.process.run(names, start.centre, start.rows)[0]
    state = np.reshape([paths[name][0] for name in names], (-1, count)).T
    return _on_days(start, start.centre, state, start.rows).distribution()


def _latent_step(start: Forecaster, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """A draw at a time, as the filter's cells are at hand for one only."""
    process, days = start.process, np.arange(len(start.rows))
    drawn = {term: np.empty((len(start.inputs), len(days))) for term in process.recursion.terms}
    for draw, inputs in enumerate(start.inputs):
        # The shift keeps a measure with little noise from showing the cells.
        run = process.grid.run(inputs, start.rows, shift=draw * GOLDEN % 1)
        for series, values in enumerate(drawn.values()):
            states = run.cells(series).at(days, rng.random(len(days)))
            state = np.column_stack([states, run.rest[days]])
            simulator = _on_days(start, inputs[None], state, start.rows)
            values[draw] = simulator.distribution(series).draw(rng, len(days))
    return drawn


def one_step(
    posterior: Posterior, draws: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each explained series as (draws, days)."""
    start, process = _before_the_first_day(posterior, draws), posterior.process
    if process.is_latent:
        return _latent_step(start, rng)
    simulator = Simulator(start)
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
    start, process = _before_the_first_day(posterior, draws), posterior.process
    if latent := process.recursion.latent:
        r = process.recursion
        first = Map.of(r.parameters, [latent.first_spread, *r.first_state])(start.inputs)
        first[:, 1] += first[:, 0] * rng.standard_normal(len(first))
        start = replace(start, state=first[:, 1:])
    simulator = Simulator(start)
    days = posterior.data.values.iloc[posterior.data.lead :]
    kept = {column.source: days[column.source].to_numpy() for column in process.unexplained}
    steps = [step.drawn for step in simulator.steps(len(days), rng, "model", kept)]
    return {column.label: np.column_stack([step[column] for step in steps]) for column in steps[0]}
