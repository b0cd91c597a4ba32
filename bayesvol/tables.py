"""Tables as HTML, LaTeX and CSV. Names and cells stay text in each."""

import os
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import InputError
from bayesvol.files import csv_text, write_text

Target = str | os.PathLike[str] | None


def _cell(value: Any, digits: int) -> str:
    if not isinstance(value, float | np.floating):
        return str(value.date() if isinstance(value, pd.Timestamp) else value)
    value = float(value)
    if np.isnan(value):
        return ""
    if 10.0 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}" if value.is_integer() else f"{value:.1f}"
    return "0" if value == 0 else f"{value:#.{digits}g}".removesuffix(".")


def _as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    text = pd.DataFrame(table).astype(object).map(lambda value: _cell(value, digits))
    if "r_hat" in table:
        text["r_hat"] = table["r_hat"].map(lambda x: "" if np.isnan(x) else f"{x:.3f}")
    return text


def html_table(table: pd.DataFrame, digits: int = 3) -> str:
    flat = _as_text(table, digits)
    if any(flat.index.names):
        flat = flat.reset_index().map(
            lambda value: f"{value:g}" if isinstance(value, float) else value
        )
    return flat.to_html(border=0, index=False, escape=True)


def html_block(heading: str, table: pd.DataFrame, notes: Iterable[str] = (), lead: str = "") -> str:
    """A result in a notebook; ``lead`` is HTML already."""
    remarks = "".join(f"<p><em>{escape(note)}</em></p>" for note in notes)
    return f"<div><p><strong>{escape(heading)}</strong></p>{lead}{html_table(table)}{remarks}</div>"


def _table_of(result: Any) -> pd.DataFrame:
    if isinstance(result, pd.Series | pd.DataFrame):
        return pd.DataFrame(result)
    for method in ("summary", "losses"):
        if callable(getattr(result, method, None)):
            return getattr(result, method)()
    raise InputError(
        f"A {type(result).__name__} is no table. Give a DataFrame, a fit or a backtest."
    )


def _written(text: str, path: Target) -> str:
    if path is not None:
        write_text(text, Path(path))
    return text


def to_latex(
    result: Any, path: Target = None, *, digits: int = 3, caption: str | None = None
) -> str:
    """Export a table for LaTeX, in the style of the ``booktabs`` package.

    Parameters
    ----------
    result : DataFrame, Series, Fit or Backtest
        A fit gives its summary, and a backtest its losses.
    path : str or Path, optional
        A file to write.
    digits : int, default 3
        Significant digits.
    caption : str, optional
        LaTeX text, which makes it a floating table.

    Returns
    -------
    str
    """
    table = _as_text(_table_of(result), digits)
    flat = table.rename_axis(
        index=[name or " " * (i + 1) for i, name in enumerate(table.index.names)]
    )
    flat = flat.reset_index().map(
        lambda value: f"{value:g}" if isinstance(value, float) else _cell(value, digits)
    )
    styled = flat.style.hide().format(escape="latex").format_index(str, axis=1, escape="latex")
    columns = "l" * table.index.nlevels + "r" * table.shape[1]
    return _written(styled.to_latex(column_format=columns, hrules=True, caption=caption), path)


def to_csv(result: Any, path: Target = None) -> str:
    """Export a table at full precision; text that starts like a formula gets an apostrophe.

    Parameters
    ----------
    result : DataFrame, Series, Fit or Backtest
        A fit gives its summary, and a backtest its losses.
    path : str or Path, optional
        A file to write.

    Returns
    -------
    str
    """
    return _written(csv_text(_table_of(result)), path)


class Ranking(pd.DataFrame):
    """A comparison, which shows its leading columns in a notebook."""

    def _repr_html_(self) -> str | None:
        shown = ["rank", "score", "difference", "difference_se", "explains"]
        if self.empty or not {*shown, "ranked_by"} <= set(self.columns):
            return super()._repr_html_()
        heading = f"Ranked by {self['ranked_by'].iloc[0]}; lower is better"
        return html_block(heading, self[shown], ["Each fit's own criteria are in further columns."])
