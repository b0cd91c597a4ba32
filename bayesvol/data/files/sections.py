"""Several daily tables in one file, one under the other."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from bayesvol.common.errors import InputError, warn
from bayesvol.data import cells
from bayesvol.data.files.table import Table, is_text

_Rows = dict[int, tuple[str, ...]]


def _continues(earlier: _Rows, later: _Rows) -> bool:
    """Joined downloads repeat a header too, but their days are new, or else the same in full."""
    known = {row[0]: row for row in earlier.values()}
    clashes = sum(known.get(row[0], row) != row for row in later.values())
    lengths = [np.median([len(row[0]) for row in part.values()]) for part in (earlier, later)]
    years = lengths[1] == 4 < lengths[0]
    return 2 * clashes <= min(len(earlier), len(later)) and not years


def chosen_section(table: Table, key: int, wanted: str | int | None) -> Table:
    """``key`` is the column of dates, and ``wanted`` counts the tables from 0."""
    if table.separator is None:
        return table
    order = [key, *(i for i in range(len(table.names)) if i != key)]
    loaded = table.load(order)
    if not all(map(is_text, loaded.values())):
        return table
    rows = [
        tuple(map(str.strip, row))
        for row in zip(*(loaded[i].to_pylist() for i in order), strict=True)
    ]
    sections: list[_Rows] = []
    filled = ((i, row) for i, row in enumerate(rows) if any(row))
    for is_data, run in groupby(filled, lambda pair: cells.is_value(cells.trimmed(pair[1][0]))):
        if is_data and (part := dict(run)):
            if sections and _continues(sections[-1], part):
                sections[-1] |= part
            else:
                sections.append(part)
    if len(sections) < 2:
        return table
    if wanted is None:
        warn(f"{table.name} holds {len(sections)} tables. The first was read; sheet=1 is the next.")
    if str(wanted or 0) not in map(str, range(len(sections))):
        raise InputError(f"{table.name} holds {len(sections)} tables. Give sheet= from 0.")
    first, *_, last = [*sections[int(wanted or 0)]] * 2
    return replace(table, load=lambda some: {i: loaded[i][first : last + 1] for i in some})
