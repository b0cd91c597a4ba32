"""Read and check intraday prices."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data.files import Source, read_columns, read_head
from bayesvol.data.rows import tidy
from bayesvol.data.stamps import find_stamp_column, on_exchange_clock
from bayesvol.errors import InputError

_PRICE_NAMES = ("close", "price", "last")
_SYMBOL_NAMES = ("symbol", "ticker")


def read_prices(source: Source, *, column: str | None = None, tz: str | None = None) -> pd.Series:
    """Read intraday prices, bars or ticks, from a CSV file.

    Parameters
    ----------
    source : str or path
        A CSV file, plain or gzipped, with a header row and ISO 8601 stamps, oldest first.
    column : str, optional
        The column of prices. By default the one named close, price or last, in any case,
        or else the only numeric one.
    tz : str, optional
        The exchange's time zone, such as ``"America/New_York"``. Stamps with a UTC offset
        are converted to it; stamps without one are taken to be in it already.

    Returns
    -------
    pandas.Series
        The prices on a ``DatetimeIndex`` named ``time``.

    Raises
    ------
    InputError
        If the file is not well formed, or a price is missing, not positive or out of order.
    """
    head = read_head(source)
    stamp = find_stamp_column(head)
    if stamp is None:
        raise InputError(
            f"{source} has no column of times among {head.column_names}. "
            "Add one named 'time', with stamps like 2024-01-31 09:30:00."
        )
    price = _price_column(head.drop_columns(stamp), column)
    symbols = [name for name in head.column_names if name.strip().lower() in _SYMBOL_NAMES]
    types = {stamp: pa.string(), **dict.fromkeys(symbols, pa.string()), price: pa.float64()}
    table = read_columns(source, list(types), types)
    for name in symbols:
        if pc.count_distinct(table[name]).as_py() > 1:
            raise InputError(f"Column {name!r} holds several symbols. Save one to a file.")
    index = on_exchange_clock(table[stamp], stamp, tz).rename("time")
    opening = index[:1000].tz_localize(None)
    if (opening == opening.normalize()).all():
        raise InputError(
            f"Column {stamp!r} holds dates with no time of day. Put date and time in one "
            "column, or read a daily table with read_daily."
        )
    prices = pd.Series(table[price].to_numpy(), index=index, name=price, copy=True)
    check_prices(prices)
    return prices


def as_prices(obj: pd.Series | pd.DataFrame, *, repair: bool = True) -> pd.Series:
    """Take prices held in pandas as `read_prices` would give them."""
    if isinstance(obj, pd.DataFrame) and obj.shape[1] == 1:
        obj = obj.iloc[:, 0]
    if not isinstance(obj, pd.Series) or not isinstance(obj.index, pd.DatetimeIndex) or obj.empty:
        check_prices(obj)
    return tidy(obj.astype(float), repair=repair)


def check_prices(prices: pd.Series) -> None:
    """Refuse anything but positive, finite prices in order of time."""
    if not isinstance(prices, pd.Series) or not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError(
            "Prices must be a pandas Series on a DatetimeIndex. Read a file with read_prices, "
            "or pick one column of a table, as in table.set_index('time')['close']."
        )
    if prices.empty:
        raise InputError("There are no prices. Check the file or the selection.")
    if prices.dtype.kind not in "fiu":
        raise InputError(f"Prices must be numbers, not {prices.dtype}. Use pandas.to_numeric.")
    stamps = prices.index
    if stamps.hasnans:
        raise InputError(f"Row {stamps.isna().argmax() + 1} has no time. Mend or drop it.")
    values = prices.to_numpy(dtype=float, na_value=np.nan)
    faulty = ~((values > 0) & (values < np.inf))
    if faulty.any():
        first = faulty.argmax()
        where = "" if prices.name is None else f" in column {prices.name!r}"
        raise InputError(
            f"The price{where} at {stamps[first]} is {values[first]}; prices must be positive "
            f"and finite. Mend or drop such rows ({faulty.sum():,} in all)."
        )
    if not stamps.is_monotonic_increasing:
        first = (stamps[1:] < stamps[:-1]).argmax()
        raise InputError(
            f"Prices are out of order: {stamps[first + 1]} follows {stamps[first]}. "
            "Sort them oldest first, and drop repeated rows."
        )


def _price_column(head: pa.Table, column: str | None) -> str:
    names = head.column_names
    if column is not None:
        if column in names:
            return column
        found = [name for name in names if name.strip().lower() == str(column).lower()]
        if len(found) != 1:
            raise InputError(f"There is no price column {column!r}. Choose one of {names}.")
        return found[0]
    numeric = [
        field.name
        for field in head.schema
        if pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
    ]
    found = [name for name in names if name.strip().lower() in _PRICE_NAMES] or numeric or names
    if not found:
        raise InputError("The file has times but no prices. Add a column named 'close'.")
    if len(found) > 1:
        raise InputError(f"The prices could be in any of {found}. Choose one with column=.")
    return found[0]
