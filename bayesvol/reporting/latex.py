"""Any result as a LaTeX table."""

import re
from collections.abc import Mapping
from itertools import groupby

import pandas as pd

from bayesvol.common import latex, tables
from bayesvol.common.arguments import check_probability, choose, true_or_false, whole_number
from bayesvol.common.errors import InputError

_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?")


def _cell(shown: str) -> str:
    """A number gets a true minus sign and its power of ten."""
    if not (number := _NUMBER.fullmatch(shown)):
        return latex.text(shown)
    digits, power = number.groups()
    if power:
        return f"${digits} \\times 10^{{{int(power)}}}$"
    return f"${digits}$" if digits.startswith("-") else digits


def _heading_rows(columns: pd.Index) -> list[str]:
    """A row for each level. In all but the last, a heading spans the columns under it."""
    keys = [key if columns.nlevels > 1 else (key,) for key in columns]
    rows = []
    for level in range(1, columns.nlevels):
        runs = [(key[-1], len([*run])) for key, run in groupby(key[:level] for key in keys)]
        cells = [
            latex.spanning(count, "r", latex.text(name)) if count > 1 else latex.text(name)
            for name, count in runs
        ]
        rows.append(latex.row(cells))
    first, *others = (str(key[-1]) for key in keys)
    return [*rows, latex.row([latex.text(first), *map(_cell, others)])]


def _plain(table: pd.DataFrame, digits: int) -> list[str]:
    # An index with no name gets a blank heading, which must differ from the others.
    names = [name or " " * (i + 1) for i, name in enumerate(table.index.names)]
    flat = tables.as_text(table, digits).rename_axis(index=names).reset_index(allow_duplicates=True)
    shown = flat.map(lambda x: f"{x:g}" if isinstance(x, float) else tables.cell_text(x, digits))
    body = [
        latex.row([latex.text(first), *map(_cell, others)]) for first, *others in shown.to_numpy()
    ]
    alignment = "l" * table.index.nlevels + "r" * table.shape[1]
    return latex.tabular(alignment, _heading_rows(flat.columns), body)


def to_latex(
    result: object,
    path: tables.Target = None,
    *,
    digits: int = 3,
    caption: str | None = None,
    beneath: str = "interval",
    prob: float = 0.95,
    stars: bool = False,
    per_observation: bool = False,
) -> str:
    """Export a table for LaTeX. It needs the ``booktabs`` package, and no other.

    Parameters
    ----------
    result : list or dict of Fit, or DataFrame, Series, Fit, Backtest, Spillover or a study
        A list or a dict sets the fits side by side, with their parameters' symbols, and their
        criteria at the foot. One fit gives its summary, a backtest its losses, and the others
        their first printed table.
    path : str or Path, optional
        A file to write.
    digits : int, default 3
        Significant digits. Side by side they are decimals, and a row with small errors gets more.
    caption : str, optional
        LaTeX text, which makes it a floating table.
    beneath : {"interval", "se"}
        Side by side: what stands beneath each estimate. A posterior has its HPD interval or its
        SD, and a maximum-likelihood estimate its robust Wald interval or standard error.
    prob : float, default 0.95
        The mass of those intervals.
    stars : bool, default False
        Side by side: mark maximum-likelihood estimates that differ from zero at 10%, 5% and 1%.
    per_observation : bool, default False
        Side by side: divide the log-likelihood and the criteria by the number of days.

    Returns
    -------
    str
    """
    check_probability("prob", prob)
    digits = max(whole_number("digits", digits, 0), 1)
    options = (
        choose("beneath", beneath, ("interval", "se")),
        prob,
        true_or_false("stars", stars),
        true_or_false("per_observation", per_observation),
    )
    captioned = rf"\caption{{{caption}}}"
    if isinstance(result, list | tuple | Mapping):
        # This imports PyMC, which a plain table should not wait for.
        from bayesvol.reporting import side_by_side

        lines = side_by_side.lines(result, side_by_side.Layout(digits, *options))
        if caption is not None:
            lines = latex.floating(r"\centering", captioned, r"\smallskip", *lines)
    elif options != ("interval", 0.95, False, False):
        raise InputError(
            "beneath=, prob=, stars= and per_observation= are for fits side by side. Give a list, "
            "such as [fit]."
        )
    else:
        lines = _plain(tables.table_of(result), digits)
        if caption:
            lines = latex.floating(captioned, *lines)
    return tables.written("\n".join([*lines, ""]), path)
