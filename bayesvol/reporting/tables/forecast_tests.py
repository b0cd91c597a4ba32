"""Diebold-Mariano, Giacomini-White, Mincer-Zarnowitz and the model confidence set."""

import pandas as pd

from bayesvol.reporting.tables.cells import (
    Field,
    apart,
    columns_of,
    counts,
    has,
    places,
    probabilities,
    shared,
    stubs_of,
)
from bayesvol.reporting.tables.losses import in_words
from bayesvol.reporting.tables.panel import Options, Panel
from bayesvol.reporting.tables.widths import breakable, within

_FIELDS = {
    "difference": Field("Difference"),
    "statistic": Field("Statistic", places(2)),
    "pvalue": Field("$p$", probabilities),
    "adjusted_pvalue": Field("Holm's $p$", probabilities),
    "chi2_pvalue": Field(r"$\chi^2$ $p$", probabilities),
    "days": Field("$n$", counts),
    "constant": Field("Constant"),
    "intercept": Field("Estimate", group="Intercept"),
    "intercept_se": Field("SE", group="Intercept"),
    "slope": Field("Estimate", group="Slope"),
    "slope_se": Field("SE", group="Slope"),
    "r2": Field("$R^2$", places(3)),
    "loss": Field("Mean loss", apart, best=1),
    "included": Field("In the set"),
}
_PAIRS = ["model", "against"]
_SIGN = "Negative values favour the first model. Holm's $p$ allows for the number of pairs."


def _note(table: pd.DataFrame) -> str:
    loss = in_words(table.attrs["loss"]) if "loss" in table.attrs else "loss"
    if has(table, _PAIRS, ["constant", "chi2_pvalue"]):
        return f"Giacomini--White tests of whether the difference in {loss} is predictable. {_SIGN}"
    if has(table, _PAIRS, ["difference"]):
        return f"Diebold--Mariano tests of equal mean {loss}, two-sided. {_SIGN}"
    if has(table, _PAIRS, ["pvalue", "adjusted_pvalue"]):
        return f"Tests of the difference in {loss}."
    if has(table, ["model"], ["intercept_se", "slope_se"]):
        return (
            "Mincer--Zarnowitz regressions of the proxy on the forecast, with HAC errors. The test "
            "is of intercept 0 and slope 1."
        )
    if has(table, ["model"], ["included"]) and "pvalue" in table:
        share = rf"{100 * (1 - table.attrs['size']):g}\% " if "size" in table.attrs else ""
        return f"The {share}model confidence set of Hansen, Lunde and Nason, by {loss}."
    return ""


def recognises(table: pd.DataFrame) -> bool:
    return bool(_note(table))


def panels(table: pd.DataFrame, options: Options) -> list[Panel]:
    notes, fields = [_note(table)], dict(_FIELDS)
    for name in map(str, table if table.index.nlevels > 1 else ()):
        if name.startswith("slope_"):
            instrument = name.removeprefix("slope_").replace("last_difference", "last diff.")
            fields[name] = Field("Slope on\n" + within(instrument, 60, heading=True))
    if table.index.nlevels > 1 and len(rivals := table.index.unique("against")) == 1:
        notes.append(f"Each model is set against {breakable(rivals[0])}.")
        table = table.droplevel("against")
    table, days = shared(table, "days")
    notes += [f"Each test has {breakable(days)} forecasts."] * (days is not None)
    return [Panel(stubs_of(table), columns_of(table, fields, options.digits), notes)]
