"""Tell intraday prices from a daily table."""

import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from bayesvol.common.errors import DataWarning, InputError
from bayesvol.data.files.sources import Source
from bayesvol.data.files.table import FileOptions
from bayesvol.data.formats import tables
from bayesvol.data.parsing.dated import load_dated, stamp_columns
from bayesvol.data.parsing.dates import DAY


def holds_intraday_prices(source: Source, **options: Any) -> bool:
    """Say whether the first rows have several times to a day.

    It takes the options of both readers, and uses those that bear on dates. A table whose dates
    do not parse is judged by whether it has times of day, and reading it says what is wrong.
    """
    known = {key: options.get(key) for key in ("time", "dayfirst", "decimal", "encoding", "sheet")}
    known["time"] = known["time"] or (options.get("columns") or {}).get("date")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # Reading the file gives them.
        table = next(tables(source, FileOptions(**known), head=True))
        when = stamp_columns(table, known["time"])
        if not when:
            return False
        rows = [row for row in table.head if len(row) > max(when)]
        table.load = lambda wanted: {
            i: pa.chunked_array([[row[i] for row in rows]], pa.string()) for i in wanted
        }
        for dayfirst in (None, True):
            try:
                wall = np.unique(load_dated(table, when, [], dayfirst, []).stamps.wall)
            except (InputError, IndexError):
                continue
            return 2 * len(np.unique(wall // DAY)) <= len(wall)
    return len(when) == 2 or table.mostly(when[0], lambda cell: ":" in cell)
