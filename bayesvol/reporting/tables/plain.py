"""A table that is none of ours, with its own names, as one ``tabular``."""

from itertools import groupby

import pandas as pd

from bayesvol.common import latex, tables
from bayesvol.reporting.tables.cells import signed
from bayesvol.reporting.tables.pages import caption_lines
from bayesvol.reporting.tables.panel import Options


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
    return [*rows, latex.row([latex.text(first), *map(signed, others)])]


def typeset(table: pd.DataFrame, options: Options) -> list[str]:
    digits = options.digits
    # An index with no name gets a blank heading, which must differ from the others.
    names = [name or " " * (i + 1) for i, name in enumerate(table.index.names)]
    flat = tables.as_text(table, digits).rename_axis(index=names).reset_index(allow_duplicates=True)
    shown = flat.map(lambda x: f"{x:g}" if isinstance(x, float) else tables.cell_text(x, digits))
    body = [
        latex.row([latex.text(first), *map(signed, others)]) for first, *others in shown.to_numpy()
    ]
    alignment = "l" * table.index.nlevels + "r" * table.shape[1]
    lines = latex.tabular(alignment, _heading_rows(flat.columns), body)
    return latex.floating(*caption_lines(options), *lines) if options.caption else lines
