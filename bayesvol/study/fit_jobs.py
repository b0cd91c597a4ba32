"""A fit with its criteria as a job, and the way back from its payload."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayesvol.fitting import Fit
from bayesvol.inference import samplers
from bayesvol.inference.criteria import Scores
from bayesvol.inference.draws import Draws
from bayesvol.jobs import Job, Payload, fingerprint
from bayesvol.modelling import Model
from bayesvol.models.recipe import Recipe


def _fit(recipe: Recipe, table: pd.DataFrame, sampling: dict[str, Any], *, cores: int) -> Payload:
    # Built anew from the recipe, so that a worker reuses the code it compiled for earlier jobs.
    problem = recipe.problem(table, "percent")
    options: dict[str, Any] = {"cores": cores} | sampling
    draws = samplers.run(problem, **options)
    scores = Fit(Model(recipe, problem), draws)._scores
    return {
        "draws": asdict(draws),
        "daily": {name: column.to_numpy() for name, column in scores.daily.items()},
        "k": scores.k,
        "converged": scores.converged,
    }


def fit_job(label: str, model: Model, sampling: Mapping[str, Any]) -> Job:
    samplers.request(model._problem, **sampling)  # A faulty option is refused before any waiting.
    telling = {name: value for name, value in sampling.items() if name != "cores"}
    key = fingerprint("fit", model._recipe.identity(model._problem), model.data, telling)
    return Job(label, key, _fit, (model._recipe, model.data, dict(sampling)))


def fit_from(model: Model, payload: Payload) -> Fit:
    fit = Fit(model, Draws(**payload["draws"]))
    daily = pd.DataFrame(payload["daily"], model._problem.sample.rows.index)
    fit._scores = Scores(daily, payload["k"], payload["converged"])
    return fit
