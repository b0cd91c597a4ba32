"""The table of `bayesvol.describe`."""

import re

import pandas as pd

from bayesvol.reporting.tables.cells import (
    Field,
    columns_of,
    counts,
    each_alone,
    floats,
    is_numeric,
    places,
    probabilities,
    series_words,
)
from bayesvol.reporting.tables.panel import Column, Options, Panel
from bayesvol.reporting.tables.widths import within

_MOMENTS = {
    "n": "Observations", "mean": "Mean", "median": "Median", "sd": "Standard deviation",
    "min": "Minimum", "max": "Maximum", "skewness": "Skewness", "kurtosis": "Kurtosis",
    "hurst": "Hurst exponent",
}  # fmt: skip
_TESTS = {
    "jarque_bera": "Jarque--Bera", "ljung_box": "$Q(12)$", "ljung_box_squared": "$Q^2(12)$",
    "adf": "ADF", "phillips_perron": "Phillips--Perron",
}  # fmt: skip
_GRANGER = re.compile(r"granger_(\d+)(|_p|_f)\[(.*)]", re.DOTALL)
_CORRELATION = re.compile(r"corr\[(.*)]", re.DOTALL)
_OF_GRANGER = {"": (r"$\chi^2$", places(1)), "_p": ("$p$", probabilities), "_f": ("$F$", places(1))}


def recognises(table: pd.DataFrame) -> bool:
    if table.index.names != ["statistic"] or table.index.has_duplicates:
        return False
    return all(is_numeric(values) for _, values in table.items()) and any(
        name in _MOMENTS or name in _TESTS or _GRANGER.fullmatch(name) or _CORRELATION.match(name)
        for name in map(str, table.index)
    )


def _row(name: str, values: list[float], digits: int) -> list[str]:
    if name == "n":
        return [_MOMENTS[name], *counts(values, digits)]
    if name in _TESTS:
        return [_TESTS[name], *places(2)(values, digits)]
    if name.removesuffix("_p") in _TESTS:
        return [f"{_TESTS[name.removesuffix('_p')]}, $p$", *probabilities(values, digits)]
    if other := _CORRELATION.fullmatch(name):
        return [within(f"Correlation with {series_words(other[1])}"), *places(3)(values, digits)]
    return [_MOMENTS.get(name) or within(name), *each_alone(values, digits)]


def _statistics(table: pd.DataFrame, digits: int) -> Panel:
    names = [*map(str, table.index)]
    rows = [_row(str(name), floats(values), digits) for name, values in table.iterrows()]
    hanging = [
        i
        for i in range(1, len(names))
        if names[i - 1] in _TESTS and names[i] == f"{names[i - 1]}_p"
    ]
    for i in hanging:
        rows[i] = ["", *(cell and rf"\footnotesize [{cell}]" for cell in rows[i][1:])]
    labels, *cells = zip(*rows, strict=True)
    headings = [
        within(series_words(name), 60, heading=True).replace("returns", "Returns", name == "ret")
        for name in table
    ]
    correlations = [i for i, name in enumerate(names) if i and _CORRELATION.match(name)]
    notes = {
        "The kurtosis of a normal is 3.": "kurtosis" in names,
        "$Q$ and $Q^2$ are Ljung--Box tests of the series and its square.": "ljung_box" in names,
        "ADF is the augmented Dickey--Fuller test.": "adf" in names,
        "$p$-values are in brackets.": bool(hanging),
    }
    return Panel(
        [Column("", labels, "", "l")],
        [Column(*each) for each in zip(headings, cells, strict=True)],
        [note for note, holds in notes.items() if holds],
        [i for i, name in enumerate(names) if i and name == "jarque_bera"] + correlations[:1],
        hanging,
    )


def _causality(table: pd.DataFrame, digits: int) -> list[Panel]:
    """A row for each cause and effect."""
    fields: dict[str, Field] = {}
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for name, values in table.iterrows():
        lags, end, cause = _GRANGER.findall(str(name))[0]
        fields[lags + end] = Field(*_OF_GRANGER[end], f"{lags} lag{'s' * (lags != '1')}")
        for effect, value in values.dropna().items():
            rows.setdefault((cause, str(effect)), {})[lags + end] = value
    if not rows:
        return []
    pairs = [
        Column(heading, [within(series_words(pair[i]), 70) for pair in rows], "", "l")
        for i, heading in enumerate(["From", "To"])
    ]
    found = pd.DataFrame(rows.values(), columns=list(fields))
    note = (
        r"Tests of Granger causality: $\chi^2$ has a HAC variance, and $F$ is the usual statistic."
    )
    return [Panel(pairs, columns_of(found, fields, digits), [note])]


def panels(table: pd.DataFrame, options: Options) -> list[Panel]:
    causal = table.index.map(lambda name: bool(_GRANGER.fullmatch(str(name)))).to_numpy(bool)
    first = [] if causal.all() else [_statistics(table[~causal], options.digits)]
    return first + _causality(table[causal], options.digits)
