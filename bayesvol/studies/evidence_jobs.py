"""A model's marginal likelihood as a job, under another prior or with a parameter held."""

import math
from dataclasses import replace

import pandas as pd

from bayesvol.api.fitting import Fit, record_of
from bayesvol.api.modelling import Model, specified
from bayesvol.common.errors import InputError
from bayesvol.common.records import Keywords, Options
from bayesvol.distributions.priors.prior import Prior
from bayesvol.inference.samplers import registry
from bayesvol.jobs.running import Job, Payload, fingerprint
from bayesvol.posterior.specification import Specification


def with_prior(model: Model, parameter: str, prior: Prior) -> Model:
    """The same model and days, with another prior for a parameter that has one to itself."""
    spec = specified(model).spec
    return _on_its_days(model, replace(spec, priors={**spec.priors, parameter: prior}))


def with_value(model: Model, parameter: str, value: float) -> Model:
    """The same, with that parameter held."""
    spec = specified(model).spec
    priors = {name: prior for name, prior in spec.priors.items() if name != parameter}
    return _on_its_days(model, replace(spec, priors=priors, fixed={**spec.fixed, parameter: value}))


def _on_its_days(model: Model, spec: Specification) -> Model:
    return Model(spec, spec.posterior(model.data, "percent"))


def evidence_of(fit: Fit) -> Payload:
    """``doubts`` are of the marginal likelihood, ``troubles`` of the means and SDs."""
    record = record_of(fit)
    return {
        "log_ml": record.evidence.log_ml,
        "se": record.evidence.se,
        "mean": record.summary["mean"].to_dict(),
        "sd": record.summary["sd"].to_dict(),
        "doubts": record.evidence_warnings,
        "troubles": record.estimate.warnings(record.posterior),
    }


def _fitted(spec: Specification, table: pd.DataFrame, sampling: Keywords, cores: int) -> Fit:
    posterior = spec.posterior(table, "percent")
    options: Keywords = {"cores": cores} | sampling
    return Fit(Model(spec, posterior), registry.run(posterior, **options))


def _weigh(spec: Specification, table: pd.DataFrame, sampling: Keywords, *, cores: int) -> Payload:
    return evidence_of(_fitted(spec, table, sampling, cores))


def _estimate(
    spec: Specification, table: pd.DataFrame, sampling: Keywords, *, cores: int
) -> Payload:
    fit = _fitted(spec, table, sampling, cores)
    record = record_of(fit)
    found: Payload = {
        "summary": record.summary.to_dict("index"),
        "warnings": list(map(record.worded, record.warnings)),
    }
    try:
        return found | evidence_of(fit)
    except InputError as error:
        return found | {"log_ml": math.nan, "se": math.nan, "doubts": [str(error)]}


def evidence_job(label: str, model: Model, sampling: Options) -> Job:
    """It fits the model, and returns `evidence_of` that fit. The draws are not kept."""
    _, spec, posterior = specified(model)
    registry.request(posterior, **sampling)  # A faulty option is refused before any waiting.
    telling = {name: value for name, value in sampling.items() if name != "cores"}
    key = fingerprint("evidence", spec.identity(posterior), model.data, telling)
    return Job(label, key, _weigh, (spec, model.data, dict(sampling)))


def estimates_job(label: str, model: Model, sampling: Options) -> Job:
    """The same with the fit's ``summary`` and ``warnings``, and not stored.

    Where there is no marginal likelihood, that is NaN and ``doubts`` says why.
    """
    _, spec, posterior = specified(model)
    registry.request(posterior, **sampling)
    return Job(label, None, _estimate, (spec, model.data, dict(sampling)))
