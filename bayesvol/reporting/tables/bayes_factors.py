"""The table of `bayesvol.compare` by the marginal likelihood."""

import pandas as pd

from bayesvol.reporting.tables.cells import (
    Field,
    bold,
    columns_of,
    counts,
    floats,
    has,
    is_numeric,
    places,
    probabilities,
    series_words,
    stubs_of,
)
from bayesvol.reporting.tables.panel import Options, Panel

_FIELDS = {
    "rank": Field("Rank", counts),
    "log_ml": Field("Log marginal\nlikelihood", places(2)),
    "se": Field("SE", places(3)),
    "log_bayes_factor": Field("Log Bayes\nfactor", places(2)),
    "probability": Field("Prob.", probabilities),
    "explains": Field("Explains"),
}


def recognises(table: pd.DataFrame) -> bool:
    factors = table.get("log_bayes_factor")
    # Factors against some other model are another table's.
    if factors is not None and is_numeric(factors) and (factors > 0).any():
        return False
    return has(table, ["model"], ["log_ml", "log_bayes_factor"])


def panels(table: pd.DataFrame, options: Options) -> list[Panel]:
    notes = [
        "Bayes factors are against the best model, and probabilities take the models as equally "
        "likely beforehand. SE is the Monte Carlo error."
    ]
    ruled = []
    if "explains" in table:
        table = table.assign(explains=(series := table["explains"].map(series_words)))
        ruled = [i for i in range(1, len(table)) if series.iloc[i] != series.iloc[i - 1]]
        notes.append("All figures compare only between models that explain the same data.")
    columns = columns_of(table, _FIELDS, options.digits)
    # The factor tells the best of each group, even in a slice, and is missing without a rival.
    if "log_bayes_factor" in table and is_numeric(factors := table["log_bayes_factor"]):
        for i, column in enumerate(columns):
            if column.heading == _FIELDS["log_ml"].heading and len(table) > 1:
                cells = zip(column.cells, floats(factors), strict=True)
                columns[i] = column._replace(cells=[bold(x) if f == 0 else x for x, f in cells])
                notes.append("The best is in bold.")
    return [Panel(stubs_of(table), columns, notes, ruled)]
