"""Tell a file of intraday prices from a daily table."""

import pandas as pd

from bayesvol.data.files import Source, read_head
from bayesvol.data.stamps import find_stamp_column


def holds_intraday_prices(path: Source) -> bool:
    """Say whether a file's first rows come several to a day.

    A file whose dates do not parse counts as daily, and reading it says what is wrong.
    One that is not CSV at all raises InputError.
    """
    stamp = find_stamp_column(read_head(path))
    if stamp is None:
        return False
    text = read_head(path, text=stamp)[stamp][:1000].to_pylist()
    dates = pd.to_datetime([cell[:10] for cell in text], format="%Y-%m-%d", errors="coerce")
    return bool(0 < 2 * dates.nunique() <= dates.notna().sum())
