"""The tables of `bayesvol.compare_samplers`: a row a sampler, or a sampler and a parameter."""

import pandas as pd

from bayesvol.reporting.tables.cells import (
    Field,
    columns_of,
    counts,
    has,
    places,
    stubs_of,
)
from bayesvol.reporting.tables.panel import Options, Panel
from bayesvol.reporting.words import SAMPLERS

_FIELDS = {
    "min_ess": Field("Bulk", places(0), "Least ESS"),
    "min_tail_ess": Field("Tail", places(0), "Least ESS"),
    "max_r_hat": Field("Largest\n$\\hat{R}$", places(3)),
    "setup_seconds": Field("Set-up", places(2), "Seconds"),
    "sampling_seconds": Field("Sampling", places(2), "Seconds"),
    "setup_evaluations": Field("Set-up", places(0), "Evaluations"),
    "sampling_evaluations": Field("Sampling", places(0), "Evaluations"),
    "ess_per_second": Field("ESS per\nsecond"),
    "ess_per_evaluation": Field("ESS per\nevaluation"),
    "agrees": Field("Agrees"),
    "mean": Field("Mean"),
    "sd": Field("SD"),
    "iact": Field("IACT", places(1)),
    "ess": Field("ESS", places(0)),
    "tail_ess": Field("Tail\nESS", places(0)),
    "seconds_per_evaluation": Field("Seconds per\nevaluation"),
    "r_hat": Field(r"$\hat{R}$", places(3)),
    "divergences": Field("Divergences", counts),
    "z": Field("$z$ of\nmean", places(2)),
    "z_spread": Field("$z$ of\nSD", places(2)),
    "missed_mass": Field("Missed\nmass", places(3)),
    "evaluations": Field("Evaluations", places(0)),
    "seconds": Field("Seconds", places(2)),
    "compile_seconds": Field("Seconds\nto compile", places(2)),
    "loglik": Field("Log-\nlikelihood", places(1)),
    "aic": Field("AIC", places(1)),
}
_FIELDS |= {
    f"{name}_sd": Field(f"{field.group}\n{field.heading}".strip(), group="SD over the runs")
    for name, field in _FIELDS.items()
}


def recognises(table: pd.DataFrame) -> bool:
    return has(table, ["sampler"], _FIELDS) or has(table, ["sampler", "parameter"], _FIELDS)


def panels(table: pd.DataFrame, options: Options) -> list[Panel]:
    notes = ["ESS is the effective sample size."] * any("ess" in str(name) for name in table)
    if "agrees" in table:
        notes.append("A sampler agrees if its answer is the posterior's, within Monte Carlo error.")
    stubs = stubs_of(table.rename(index=SAMPLERS, level="sampler"))
    names = stubs[0].cells if len(stubs) > 1 else ()
    ruled = [i for i in range(1, len(names)) if names[i] != names[i - 1]]
    return [Panel(stubs, columns_of(table, _FIELDS, options.digits), notes, ruled)]
