"""Tell a file of intraday prices from a daily table."""

import pandas as pd
import pyarrow as pa

from bayesvol.data.files import Source, read_head
from bayesvol.data.stamps import find_stamp_column


def holds_intraday_prices(path: Source) -> bool:
    """Say whether a file's first rows come several to a day.

    A file whose dates do not parse counts as daily, and reading it says what is wrong.
    One that is not CSV at all raises InputError.
    """
    head = read_head(path)
    stamp = find_stamp_column(head)
    if stamp is None:
        return False
    text = head[stamp].cast(pa.string(), safe=False)[:1000].to_pylist()
    dates = pd.to_datetime([str(cell)[:10] for cell in text], format="%Y-%m-%d", errors="coerce")
    return bool(0 < 2 * dates.nunique() <= dates.notna().sum())
