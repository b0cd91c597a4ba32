"""Read a table with a row a day."""

from collections import Counter
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.common.arguments import choose
from bayesvol.common.errors import InputError, warn
from bayesvol.data import cells
from bayesvol.data.daily import faults, variances
from bayesvol.data.daily.columns import NAMED_ONLY, derive, renamed
from bayesvol.data.daily.ranges import ranges_of
from bayesvol.data.daily.repairs import Mender, checked_splits, split_closes, split_returns
from bayesvol.data.daily.slower import with_stranded_values
from bayesvol.data.daily.units import RANGES, Units, mark_percent, rescaled, unit_factors
from bayesvol.data.files.sections import chosen_section
from bayesvol.data.files.sources import Source
from bayesvol.data.files.table import Columns, FileOptions, Table, is_text
from bayesvol.data.formats import tables
from bayesvol.data.intraday.quotes import midpoints
from bayesvol.data.names import role, unescaped
from bayesvol.data.parsing import choosing
from bayesvol.data.parsing.dated import load_dated, read_each, stamp_columns
from bayesvol.data.parsing.days import dates_of
from bayesvol.data.parsing.numbers import parse_numbers
from bayesvol.data.provenance import READ
from bayesvol.data.record import Repair, day_name

_FEWEST_TO_JUDGE = 5
_PRICED = ("adjusted", "close", "price", "mid", "measure")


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
    splits: Mapping[Hashable, float] | None = None,
    robust: str | None = None,
    ranges: str | None = None,
    repair: Repair = True,
) -> pd.DataFrame:
    """Read daily returns, closes and realized measures.

    Parameters
    ----------
    source : path, glob, open file, Series, data frame, array, or a list of them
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
        As in `read_prices`. ``sheet`` also counts the tables in a text file, from 0.
    splits : mapping, optional
        The new shares for one old, by the first day after a split: ``{"2020-07-15": 4}``. A 1
        says that the day's move is real.
    robust : {"medrv", "bv", "minrv"}, optional
        The measure that splits ``rv`` if there is no ``c`` or ``j``; the first there is by default.
    ranges : {"parkinson", "garman_klass", "rogers_satchell"}, optional
        From daily bars, add these three measures of the variance, and take this one as ``rv``.
    repair : bool or list of str, default True
        Whether to mend faulty values and rows, or the names of the repairs to make.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``date``, oldest first, or by position if there are no dates. ``ret`` is in
        percent, and ``rv``, ``c``, ``j``, ``j_neg`` and ``j_pos`` in percent squared.
        `bayesvol.repairs` lists what was mended.

    Raises
    ------
    InputError
        If a file is faulty, ambiguous or over a limit, or a date has two different rows.
    """
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns= maps our names to the file's, as in {'rv': 'RV5'}.")
    chosen = dict(columns or {})
    options = FileOptions(chosen.pop("date", None), dayfirst, decimal, encoding, sheet)
    mender = Mender(repair)
    rows = _rows(source, options, symbol, tz, mender)
    daily, names = renamed(rows, chosen or None)
    daily, names = variances.without_slow_variance(daily, names, units is not None)
    if "rv" in names and units is None and not {"ret", "close"} & set(names):
        variances.check_lone_variance(daily["rv"], str(names["rv"]))
    daily, factors = _mended(daily, names, units, splits, mender)
    variances.warn_of_decimal_quarticity(daily, factors)
    if ranges is not None:
        as_rv = choose("ranges", ranges, RANGES)
        daily = _with_ranges(daily, rows, as_rv, names.get("close"), mender)
    made = [*daily.attrs.get("repairs", []), *mender.record.report()]
    derive(daily, robust)
    road = {
        "columns": {name: str(column) for name, column in names.items()},
        "factors": factors,
        "options": {"robust": robust, "ranges": ranges},
        "parsing": {
            "dayfirst": None if dayfirst is None else bool(dayfirst),
            "decimal": decimal,
            "encoding": encoding,
        },
        # A few rows do not show that they are in percent.
        "is_judged": units is not None or len(daily) >= _FEWEST_TO_JUDGE,
    }
    daily.attrs = {READ: road, **daily.attrs, "repairs": made}
    return mark_percent(daily)


def _mended(
    daily: pd.DataFrame, names: Mapping[str, str], units: Units, splits: Any, mender: Mender
) -> tuple[pd.DataFrame, dict[str, float]]:
    """In percent, with returns from the closes if it has none; and each column's factor."""
    used = [name for name in names if name not in NAMED_ONLY]
    from_closes = "ret" not in names and "close" in names
    daily = mender.one_row_a_day(daily, used or daily.columns).copy()
    others = daily.drop(columns=list(names))
    if splits and not (from_closes or "ret" in names):
        raise InputError("splits= needs returns or closes. Name them with columns=.")
    splits = checked_splits(splits, daily.index)
    mender.read_codes(daily, used)
    if from_closes:
        split_closes(daily, splits)
        mender.mend_closes(daily)
        daily = mender.without_fillers(mender.without_empty(daily, used), "close")
        daily.insert(0, "ret", _returns(daily["close"], names["close"]))
        stated = {"measures": units} if isinstance(units, str) else dict(units or {})
        units = {key: unit for key, unit in stated.items() if key != "returns"} | {"ret": "percent"}
    elif "ret" in names:
        daily = mender.without_fillers(daily, "ret")
    factors = unit_factors(daily, units)
    daily = rescaled(daily, factors)
    if from_closes or "ret" in names:
        split_returns(daily, {} if from_closes else splits)
        mender.mend_percent(daily, used)
        faults.warn_of_splits(daily["ret"], splits)
        used = ["ret", *(name for name in used if name not in ("ret", "close"))]
    daily = mender.without_empty(daily, used) if used else daily
    faults.warn_of_spacing(daily.index, from_closes)
    return with_stranded_values(daily, others), factors


def _with_ranges(
    daily: pd.DataFrame, rows: pd.DataFrame, as_rv: str, close: str | None, mender: Mender
) -> pd.DataFrame:
    if "rv" in daily:
        raise InputError("The table has a realized variance already. Leave ranges= out.")
    rows = rows if rows.index.is_unique else rows.groupby(level=0).first()
    found = ranges_of(rows.loc[daily.index], as_rv, close, mender)
    return daily.assign(**found, rv=found[as_rv])


def _returns(closes: pd.Series, column: str) -> pd.Series:
    if (faulty := closes <= 0).any():
        raise InputError(
            f"Column {column!r} is not a positive price on {day_name(faulty.idxmax())}. Mend it, "
            "or add 'impossible' to repair=."
        )
    warn(f"There are no returns, so ret is 100 times the change in the log of {column!r}.")
    return 100 * np.log(closes.astype(float)).diff()


def _rows(
    source: Source, options: FileOptions, symbol: str | None, tz: str | None, mender: Mender
) -> pd.DataFrame:
    """The rows in order of date, under the file's own column names and in its own units."""
    read = partial(_read_table, symbol=symbol, tz=tz, mender=mender)
    parts = read_each(tables(source, options), options, read)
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
    return table.sort_index(kind="stable") if dated else table


def _read_table(
    table: Table, options: FileOptions, symbol: str | None, tz: str | None, mender: Mender
) -> tuple[tuple[pd.DataFrame, list[str]], bool | None]:
    when = stamp_columns(table, options.time)
    owner = choosing.symbol_column(table, when, symbol)
    if when and owner is None:
        table = chosen_section(table, when[0], options.sheet)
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
    stamps, dayfirst = None, None
    if when:
        stamps, loaded, _, dayfirst = load_dated(table, when, numeric, options.dayfirst, wanted)
    else:
        loaded = _undated(table, wanted)
    held: list[str] = []
    if owner is not None:
        own, held = choosing.rows_of_symbol(table, loaded[owner], symbol)
        if own is not None:
            if not own.any():
                return (pd.DataFrame(), held), dayfirst
            loaded = {i: column.filter(own) for i, column in loaded.items()}
            stamps = stamps and stamps.of_rows(own)
    coded = []
    for i in numeric:
        if is_text(loaded[i]):
            letters = pc.match_substring_regex(loaded[i], r"^\s*\.?[A-Z]\s*$").fill_null(False)
            if "code" in mender.rules:
                coded.append(letters)
                loaded[i] = pc.if_else(letters, "", loaded[i])
    frame = pd.DataFrame(
        {
            table.names[i]: parse_numbers(table, i, loaded[i], options.decimal)
            if i in numeric
            else _text(loaded[i])
            for i in free
        }
    )
    if (sides := _sides(frame)) and not any(role(name) in _PRICED for name in frame):
        frame["mid"] = midpoints(*(frame[side].to_numpy() for side in sides))
    if stamps is not None:
        valued = frame.select_dtypes("number").notna().any(axis=1).to_numpy()
        frame = frame.set_axis(dates_of(stamps, tz, valued))
    for letters in coded:
        mender.marks("code", frame.index, letters)
    return (frame, held), dayfirst


def _sides(frame: pd.DataFrame) -> list[str]:
    """The bid and the ask, if there is one of each."""
    sides = [name for name in frame.select_dtypes("number") if role(name) in ("bid", "ask")]
    return sides if {role(name) for name in sides} == {"bid", "ask"} and len(sides) == 2 else []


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
