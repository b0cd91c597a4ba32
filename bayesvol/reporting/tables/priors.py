"""The tables of `bayesvol.prior_sweep` and `Model.prior_summary`."""

import pandas as pd

from bayesvol.reporting.tables.cells import (
    Field,
    columns_of,
    each_alone,
    has,
    parameter_cells,
    places,
    stubs_of,
)
from bayesvol.reporting.tables.figures import QUANTITIES, quantity_rows
from bayesvol.reporting.tables.panel import Options, Panel

_SWEEP = {
    "mean": Field("Mean"),
    "sd": Field("SD"),
    "hpd_low": Field("Low", group=r"95\% HPD"),
    "hpd_high": Field("High", group=r"95\% HPD"),
    "log_ml": Field("Value", places(2), "Log marginal lik."),
    "log_ml_se": Field("SE", places(3), "Log marginal lik."),
    "log_bayes_factor": Field("Value", places(2), "Log Bayes factor"),
    "log_bayes_factor_se": Field("SE", places(3), "Log Bayes factor"),
    "distribution": Field("Distribution"),
}
_SUMMARY = {
    "estimate": Field("Median", each_alone),
    "low": Field("Low", each_alone, "Interval"),
    "high": Field("High", each_alone, "Interval"),
    "data": Field("Data", each_alone),
    "explosive": Field(r"$\geq 1$", places(2), "Share"),
    "negative": Field("${<}0$", places(2), "Share"),
}


def _is_sweep(table: pd.DataFrame) -> bool:
    return has(table, ["prior"], _SWEEP if "parameter" in table.attrs else ["log_ml_se"])


def recognises(table: pd.DataFrame) -> bool:
    implied = any(name in table for name in ("data", "explosive", "negative"))
    is_summary = implied and table.index.nlevels == 1 and table.index.isin(QUANTITIES).any()
    return _is_sweep(table) or bool(is_summary)


def panels(table: pd.DataFrame, options: Options) -> list[Panel]:
    if not _is_sweep(table):
        notes = ["What the prior implies, beside the data's own figures."]
        return [Panel(quantity_rows(table), columns_of(table, _SUMMARY, options.digits), notes)]
    (name,), null = parameter_cells([table.attrs.get("parameter")]), table.attrs.get("null")
    name = name if "parameter" in table.attrs else "the parameter"
    notes = [f"The posterior of {name} under each prior. SE is the Monte Carlo error."]
    if null is not None and "log_bayes_factor" in table and table["log_bayes_factor"].notna().any():
        notes.append(f"The Bayes factor is against holding it at ${null:g}$.")
    if "distribution" in table and list(table["distribution"]) == list(table.index):
        table = table.drop(columns="distribution") if table.shape[1] > 1 else table
    if "distribution" in table:
        # The space lets a long one break before its arguments, and not inside a word.
        table = table.assign(distribution=table["distribution"].replace(r"\(", " (", regex=True))
    return [Panel(stubs_of(table), columns_of(table, _SWEEP, options.digits), notes)]
