"""Read a table with a row a day."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.data import cells, choosing
from bayesvol.data.daily_columns import standardise
from bayesvol.data.dated import load_dated, read_each, stamp_columns
from bayesvol.data.dates import DAY
from bayesvol.data.formats import tables
from bayesvol.data.names import unescaped
from bayesvol.data.numbers import parse_numbers
from bayesvol.data.rows import some_dates
from bayesvol.data.sources import Source
from bayesvol.data.table import Columns, FileOptions, Table, is_text, listed
from bayesvol.data.units import Units
from bayesvol.data.zones import Stamps, on_exchange_clock
from bayesvol.errors import InputError, warn


def read_daily(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    units: Units = None,
    symbol: str | None = None,
    tz: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read daily returns, closes and realized measures.

    Parameters
    ----------
    source : path, glob, open file, Series, DataFrame, or a list of them
        A table with a row a day, in any layout that `read_prices` takes.
    columns : mapping, optional
        Our names to the file's, such as ``{"rv": "RV5", "date": "DT"}``.
    units : {"percent", "decimal"} or mapping, optional
        The units of the returns and measures, where they should not be judged from the values.
    symbol : str, optional
        The symbol to take from a table that holds several.
    tz : str, optional
        The exchange's time zone, for dates written as epochs or UTC instants.
    dayfirst, decimal, encoding, sheet : optional
        As in `read_prices`.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``date``, oldest first, or by position if there are no dates. ``ret`` is in
        percent, and ``rv``, ``c`` and ``j`` in percent squared.

    Raises
    ------
    InputError
        If a file is faulty, ambiguous or over a limit, or a date has two different rows.
    """
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns= maps our names to the file's, as in {'rv': 'RV5'}.")
    chosen = dict(columns or {})
    options = FileOptions(chosen.pop("date", None), dayfirst, decimal, encoding, sheet)
    table = daily_table(source, options, symbol=symbol, tz=tz)
    return standardise(table, columns=chosen or None, units=units)


def daily_table(
    source: Source, options: FileOptions, *, symbol: str | None = None, tz: str | None = None
) -> pd.DataFrame:
    """The rows in order of date, under the file's own column names and in its own units."""
    parts = read_each(tables(source, options), options, partial(_read_table, symbol=symbol, tz=tz))
    frames = [frame for frame, _ in parts if len(frame)]
    held = list(dict.fromkeys(name for _, names in parts for name in names))
    if not frames:
        raise choosing.no_such_symbol(symbol, held)
    if symbol is None and len(held) > 1:
        raise choosing.several_symbols("the files", held)
    if len({(frozenset(frame.columns), frame.index.name) for frame in frames}) > 1:
        raise InputError("The files have different columns. Read them separately.")
    dated = frames[0].index.name == "date"
    table = pd.concat(frames, ignore_index=not dated)
    if isinstance(source, pd.DataFrame):
        table.attrs = source.attrs
    return _one_row_a_day(table.sort_index(kind="stable")) if dated else table


def _read_table(
    table: Table, options: FileOptions, symbol: str | None, tz: str | None
) -> tuple[tuple[pd.DataFrame, list[str]], bool | None]:
    when = stamp_columns(table, options.time)
    owner = choosing.symbol_column(table, when)
    free = [i for i in range(len(table.names)) if i not in when and i != owner]
    # A column with no name is empty, or a row number.
    free = [i for i in free if table.names[i]] or free
    if owner is None:
        free = choosing.columns_of_symbol(table, free, symbol)
    if not free:
        raise InputError(f"{table.name} has dates but no values. Add a column of returns, 'ret'.")
    name, count = Counter(table.names[i] for i in free).most_common(1)[0]
    if count > 1:
        raise InputError(f"{table.name} has {count} columns named {name!r}. Rename them.")
    numeric = [i for i in free if table.mostly(i, cells.is_number) or not table.sample(i)]
    wanted = free if owner is None else [*free, owner]
    index, dayfirst = None, None
    if when:
        stamps, loaded, _, dayfirst = load_dated(table, when, numeric, options.dayfirst, wanted)
        index = _dates(stamps, tz)
    else:
        loaded = _undated(table, wanted)
    held: list[str] = []
    if owner is not None:
        own, held = choosing.rows_of_symbol(table, loaded[owner], symbol)
        if own is not None:
            if not own.any():
                return (pd.DataFrame(), held), dayfirst
            loaded = {i: column.filter(own) for i, column in loaded.items()}
            index = None if index is None else index[own]
    frame = pd.DataFrame(
        {
            table.names[i]: parse_numbers(table, i, loaded[i], options.decimal)
            if i in numeric
            else _text(loaded[i])
            for i in free
        }
    )
    return (frame if index is None else frame.set_axis(index), held), dayfirst


def _undated(table: Table, wanted: list[int]) -> Columns:
    """Drop repeated headers and what follows the data. A blank amid it is a missing day."""
    loaded = table.load(wanted)
    if not all(map(is_text, loaded.values())) or not table.preamble:
        return loaded
    rows = zip(*(loaded[i].to_pylist() for i in wanted), strict=True)
    text = [tuple(map(cells.trimmed, row)) for row in rows]
    headers = {tuple(r[i] for i in wanted) for r in table.preamble if len(r) > max(wanted)}
    kept = np.array([row not in headers or not any(row) for row in text])
    while text and not any(cells.is_number(c) or (c and cells.is_missing(c)) for c in text[-1]):
        if any(note := text.pop()):
            warn(f"Left out the footer {' '.join(note).strip()[:60]!r} of {table.name}.")
    kept[len(text) :] = False
    return {i: column.filter(kept) for i, column in loaded.items()}


def _text(column: pa.ChunkedArray) -> pd.Series:
    values = column.to_pandas()
    return values.map(unescaped, na_action="ignore") if is_text(column) else values


def _dates(stamps: Stamps, tz: str | None) -> pd.DatetimeIndex:
    """The dates as written: going through UTC would move a midnight in Tokyo to the day before."""
    wall = stamps.wall
    if stamps.offset is not None and (wall % DAY).any():
        if tz is not None:
            wall = on_exchange_clock(stamps, tz, None).tz_localize(None).as_unit("ns").asi8
        elif not stamps.offset.any():
            warn("The dates were taken in UTC. If the exchange's dates differ, give its tz=.")
    return pd.DatetimeIndex((wall // DAY * DAY).view("M8[ns]"), name="date")


def _one_row_a_day(table: pd.DataFrame) -> pd.DataFrame:
    if table.index.is_unique:
        return table
    again = table.reset_index(names="\0date").astype(str).duplicated().to_numpy()
    kept = table[~again]
    if not kept.index.is_unique:
        words = [str(name) for name in table if table[name].dtype.kind not in "fb"]
        hint = f" If {listed(words)} tells symbols apart, name it 'symbol'." if words else ""
        raise InputError(
            f"{kept.index[kept.index.duplicated()][0]:%Y-%m-%d} has more than one row. Keep one "
            f"row a day, or read intraday prices with read_prices.{hint}"
        )
    days = list(table.index[again].unique().strftime("%Y-%m-%d"))
    rows = "row" if again.sum() == 1 else "rows"
    warn(f"Dropped {again.sum():,} exact duplicate {rows} on {some_dates(days)}.")
    return kept
