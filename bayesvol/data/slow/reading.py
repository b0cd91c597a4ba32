"""Read series that are published by the week, the month, the quarter or the year."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.common.errors import InputError, warn
from bayesvol.data import cells
from bayesvol.data.daily import faults
from bayesvol.data.files.sources import Source
from bayesvol.data.files.table import Columns, FileOptions, Table, listed
from bayesvol.data.formats import tables
from bayesvol.data.parsing.dates import month_of
from bayesvol.data.parsing.numbers import parse_numbers
from bayesvol.data.parsing.stamps import as_text
from bayesvol.data.slow import labels


def read_slow(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    tz: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read weekly, monthly, quarterly or yearly series, for ``slow=`` in a MIDAS model.

    Parameters
    ----------
    source : path, glob, open file, Series, data frame, or a list of them
        A table with a row a period, in any layout that `read_prices` takes. Several files may
        hold other periods or other series.
    time : str or pair of str, optional
        The column of dates or periods, or the columns of years and of months or quarters.
    tz : str, optional
        The local time zone, for dates written as epochs or UTC instants.
    dayfirst, decimal, encoding, sheet : optional
        As in `read_prices`.

    Returns
    -------
    pandas.DataFrame
        A column a series, under its own name and in its own unit, on a ``PeriodIndex`` named
        ``period``, oldest first. A period that has no row is missing.

    Raises
    ------
    InputError
        If a file is faulty, ambiguous or over a limit, its rows are days, or a series has two
        values for one period.

    Warns
    -----
    DataWarning
        If a row, a column or a missing-value code was left out.
    """
    options = FileOptions(time, dayfirst, decimal, encoding, sheet)
    frames = [_read_table(table, options, tz) for table in tables(source, options)]
    if len({frame.index.freqstr for frame in frames}) > 1:
        raise InputError("The files have periods of different lengths. Read them separately.")
    slow = _one_row_a_period(pd.concat(frames))
    every = pd.period_range(slow.index[0], slow.index[-1], name="period")
    if len(absent := every.difference(slow.index)):
        warn(f"There is no row for {_some(absent)}, so the series are missing there.")
    return _without_codes(slow.reindex(every))


def _read_table(table: Table, options: FileOptions, tz: str | None) -> pd.DataFrame:
    every = list(range(len(table.names)))
    if not (when := labels.label_columns(table, options.time)):
        raise InputError(
            f"{table.name} has no dates, months, quarters or years among {table.listed(every)}. "
            "Name their column with time=."
        )
    series = _series_columns(table, [i for i in every if i not in when])
    loaded = table.load([*when, *series])
    texts = labels.joined_labels(table, when, [_texts(loaded[i]) for i in when])
    is_named = 2 * sum(map(labels.is_label, texts)) > sum(any(map(str.isdigit, t)) for t in texts)
    dated = np.array([labels.is_label(text) if is_named else _is_date(text) for text in texts])
    if not dated.any():
        raise table.fault(when[0], texts[0], "That is not a date. Name the dates with time=.")
    _check_undated(table, when[0], texts, dated, {i: loaded[i] for i in series})
    if is_named:
        index = labels.periods_of_labels(table, when[0], np.array(texts)[dated].tolist())
    else:
        stamps = loaded[when[0]].filter(dated)
        index = labels.periods_of_dates(table, when[0], stamps, options.dayfirst, tz)
    values = {
        name: parse_numbers(table, i, loaded[i].filter(dated), options.decimal)
        for i, name in series.items()
    }
    if empty := [name for name, column in values.items() if np.isnan(column).all()]:
        warn(f"There are no values of {listed(empty)} in {table.name}.")
    return _by_month(pd.DataFrame(values, index))


def _by_month(frame: pd.DataFrame) -> pd.DataFrame:
    """A row a year with a column for each month is one monthly series."""
    months = {name: month for name in frame if (month := month_of(name))}
    if not frame.index.freqstr.startswith(("Y", "A")) or sorted(months.values()) != [*range(1, 13)]:
        return frame
    others = [name for name in frame if name not in months]
    warn(
        "The columns of months were read as one monthly series, 'value'"
        + (f", without {listed(others)}." if others else ".")
    )
    first = frame.index.asfreq("M", "start")
    parts = (frame[name].set_axis(first + month - 1) for name, month in months.items())
    return pd.concat(parts).dropna().to_frame("value")


def _texts(column: pa.ChunkedArray) -> list[str]:
    texts = map(cells.trimmed, as_text(column).to_pylist())
    # Years and months that were saved beside a blank have become floats.
    return ["" if cells.is_missing(text) else re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def _is_date(text: str) -> bool:
    return cells.is_date(text) or cells.is_number(text)


def _series_columns(table: Table, free: list[int]) -> dict[int, str]:
    # A column with no name is empty, or a row number.
    free = [i for i in free if table.names[i]] or free
    words = [i for i in free if table.sample(i) and not table.mostly(i, cells.is_number)]
    if len(words) == len(free):
        raise InputError(f"{table.name} has dates but no column of numbers. Add the series.")
    if words:
        warn(f"Left out {table.listed(words)} of {table.name}, since a series holds numbers.")
    owners = table.symbols or [""] * len(table.names)
    names = {i: f"{owners[i]} {table.names[i]}".strip() for i in free if i not in words}
    name, count = Counter(names.values()).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.name} has {count} columns named {name!r}. Rename them.")
    return names


def _check_undated(
    table: Table, key: int, texts: list[str], dated: np.ndarray, series: Columns
) -> None:
    """Notes are left out with a notice. Numbers among the periods must have one of their own."""
    first, last = np.flatnonzero(dated)[[0, -1]]
    odd = np.flatnonzero(~dated)
    rows = zip(*(_texts(column.take(odd)) for column in series.values()), strict=True)
    header, notes = [table.names[i] for i in series], []
    for position, row in zip(odd, rows, strict=True):
        text, has_numbers = texts[position], any(map(cells.is_number, row))
        if list(row) == header or not (text or any(row)):
            continue
        if has_numbers and (first < position < last or text[:1].isdigit()):
            advice = (
                "That is not a period like the others, yet it has values. Mend or drop its row."
            )
            raise table.fault(key, text, advice)
        if first < position < last and sorted(row) == sorted(header):
            raise table.fault(
                key, text, "This header differs from the first. Read the files as a list."
            )
        if has_numbers and position < first:
            warn(
                f"Left out the row {text[:60]!r} of {table.name}, which has no date. If it holds "
                "codes of transformations, they were not applied."
            )
        else:
            notes.append(" ".join([text, *row]).strip())
    if notes:
        count = "1 line" if len(notes) == 1 else f"{len(notes):,} lines"
        warn(f"Left out {count} of {table.name} with no date, such as {notes[0][:60]!r}.")


def _one_row_a_period(slow: pd.DataFrame) -> pd.DataFrame:
    periods = slow.groupby(level=0)
    if (rivals := periods.nunique() > 1).any(axis=None):
        period = rivals.any(axis=1).idxmax()
        raise InputError(
            f"{period} has more than one value of {listed(list(slow.columns[rivals.loc[period]]))}."
            " Keep one row a period, and give each series a column of its own."
        )
    if (again := (periods.count() > 1).any(axis=1)).any():
        warn(f"Dropped the repeated rows of {_some(again.index[again])}.")
    return periods.first()


def _without_codes(slow: pd.DataFrame) -> pd.DataFrame:
    for name, values in slow.items():
        # A rate may well fall to -1, and a count rise to 999, but neither lies alone so far out.
        nines = values.abs().isin(faults.NINES)
        if not nines.any() or values[~nines].count() < 2:
            continue
        low, high = values[~nines].min(), values[~nines].max()
        outside = np.maximum(low - values, values - high) > 2 * (high - low)
        if (coded := nines & (outside | ((values < 0) & (low > 0)))).any():
            warn(
                f"Read {values[coded].iloc[0]:g} in {name!r} as a code for a missing value, in "
                f"{_some(slow.index[coded])}."
            )
            slow[name] = values.mask(coded)
    return slow


def _some(periods: pd.Index) -> str:
    more = f" and {len(periods) - 3:,} more" if len(periods) > 3 else ""
    return ", ".join(map(str, periods[:3])) + more
