"""A fit with its criteria as a job, and the way back from its payload."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayesvol.core.specification import Specification
from bayesvol.fitting import Fit
from bayesvol.inference import samplers, ties
from bayesvol.inference.criteria import Scores
from bayesvol.inference.draws import Draws
from bayesvol.jobs.running import Job, Payload, fingerprint
from bayesvol.modelling import Model


def _fit(
    spec: Specification, table: pd.DataFrame, sampling: dict[str, Any], *, cores: int
) -> Payload:
    # Built anew from the spec, so that a worker reuses the code it compiled for earlier jobs.
    posterior = spec.posterior(table, "percent")
    options: dict[str, Any] = {"cores": cores} | sampling
    draws = samplers.run(posterior, **options)
    scores = Fit(Model(spec, posterior), draws)._scores
    return {
        "draws": asdict(draws),
        "daily": {name: column.to_numpy() for name, column in scores.daily.items()},
        "k": scores.k,
        "converged": scores.converged,
    }


def fit_job(label: str, model: Model, sampling: Mapping[str, Any]) -> Job:
    samplers.request(model._posterior, **sampling)  # A faulty option is refused before any waiting.
    telling = {name: value for name, value in sampling.items() if name != "cores"}
    key, earlier = (
        fingerprint("fit", identity, model.data, telling)
        for identity in model._spec.identities(model._posterior)
    )
    return Job(label, key, _fit, (model._spec, model.data, dict(sampling)), earlier)


def fit_from(model: Model, payload: Payload) -> Fit:
    fit = Fit(model, Draws(**payload["draws"]))
    # An earlier release scored a model with tied parameters as if they were free.
    if payload["k"] != ties.counts(fit._posterior, fit._draws).k:
        return fit
    daily = pd.DataFrame(payload["daily"], model._posterior.data.rows.index)
    fit._scores = Scores(daily, payload["k"], payload["converged"])
    return fit
