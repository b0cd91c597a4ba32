"""Read a table with a row a day."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data.files import Source, read_columns, read_head
from bayesvol.data.stamps import find_stamp_column, parse_stamps
from bayesvol.errors import InputError


def read_daily(source: Source) -> pd.DataFrame:
    """Read daily returns and realized measures from a CSV file.

    Parameters
    ----------
    source : str or path
        A CSV file, plain or gzipped, with a header row and a row a day, oldest first.
        Models read ``ret`` in percent and ``rv``, ``c`` and ``j`` in percent squared.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``date`` if the file has a column of dates, and otherwise by position.
        Every other column is kept under its own name. An empty cell is NaN.

    Raises
    ------
    InputError
        If the file is not well formed, or its dates repeat or are out of order.
    """
    head = read_head(source)
    stamp = find_stamp_column(head)
    types = {} if stamp is None else {stamp: pa.string()}
    # In a file of one column a blank line is a missing value, and skipping it would shift days.
    table = read_columns(source, head.column_names, types, blank_rows=head.num_columns == 1)
    if table.column_names == [stamp]:
        raise InputError(f"{source} has dates but no values. Add a column of returns, 'ret'.")
    columns = {name: _values(table[name], name) for name in table.column_names if name != stamp}
    daily = pd.DataFrame(columns)
    return daily if stamp is None else daily.set_axis(_dates(table[stamp], stamp))


def _values(column: pa.ChunkedArray, name: str) -> pd.Series:
    if pa.types.is_binary(column.type):
        raise InputError(f"Column {name!r} is not UTF-8 text. Save the file as UTF-8.")
    return (column.cast(pa.float64()) if pa.types.is_null(column.type) else column).to_pandas()


def _dates(text: pa.ChunkedArray, column: str) -> pd.DatetimeIndex:
    parse_stamps(text, column)
    # The date as written: going through UTC would move a midnight in Tokyo to the day before.
    dates = parse_stamps(pc.utf8_slice_codeunits(text, 0, 10), column).rename("date")
    faulty = dates[1:] <= dates[:-1]
    if faulty.any():
        earlier, later = dates[:-1][faulty][0], dates[1:][faulty][0]
        if earlier == later:
            raise InputError(
                f"{later:%Y-%m-%d} has more than one row. Keep one row a day, or read "
                "intraday prices with read_prices."
            )
        raise InputError(
            f"Dates are out of order: {later:%Y-%m-%d} follows {earlier:%Y-%m-%d}. "
            "Sort the rows oldest first."
        )
    return dates
