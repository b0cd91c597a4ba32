"""What a study starts from: each asset's daily tables, on the same days."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from bayesvol.common.errors import DataWarning, InputError, warn
from bayesvol.data.provenance import MEASURED
from bayesvol.measures.jumps.choice import TESTS
from bayesvol.measures.sampling import parse_interval

PROXY_INTERVAL = "5min"


@dataclass(frozen=True)
class Asset:
    """One series to study.

    Attributes
    ----------
    name : str
    tables : dict of DataFrame
        Daily tables in percent, by sampling interval, with the same days and returns.
    proxy : Series, optional
        What variance forecasts are scored against; by default the first table's ``rv``.
    warnings : list of str
        The data warnings that making the tables gave.
    retested : dict
        By interval and then by jump test, the tables that the other tests give.
    """

    name: str
    tables: dict[str, pd.DataFrame]
    proxy: pd.Series | None = None
    warnings: list[str] = field(default_factory=list)
    retested: dict[str, dict[str, pd.DataFrame]] = field(default_factory=dict)


@contextmanager
def noting(notes: list[str], prefix: str = "") -> Iterator[None]:
    """Add the block's data warnings to ``notes``, and pass each new one on with a prefix."""
    heard: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", DataWarning)
            yield
    finally:
        for each in heard:
            if not issubclass(each.category, DataWarning):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in notes:
                notes.append(str(each.message))
                warn(f"{prefix}{each.message}")


def measured_asset(
    name: str, intervals: Sequence[str], measure: Callable[[str], pd.DataFrame]
) -> Asset:
    """Measure at each interval. Several share their days, and five-minute RV as the proxy."""
    by_length: dict[int, str] = {}
    for interval in intervals:
        by_length.setdefault(parse_interval(interval), interval)
    tables = {interval: measure(interval) for interval in by_length.values()}
    if len(tables) == 1:
        return Asset(name, tables)
    listed = by_length.get(parse_interval(PROXY_INTERVAL))
    reference = tables[listed] if listed else measure(PROXY_INTERVAL)
    measured = [table.index[table["rv"].notna()] for table in [reference, *tables.values()]]
    days = reduce(pd.Index.intersection, measured)
    if days.empty:
        raise InputError("No day can be measured at every interval. Choose others with every=.")
    if left_out := len(reduce(pd.Index.union, measured)) - len(days):
        warn(f"{left_out} day(s) cannot be measured at every interval, and are left out of all.")
    returns = reference.loc[days, "ret"]
    for interval, table in tables.items():
        if differ := (~np.isclose(table.loc[days, "ret"], returns, equal_nan=True)).sum():
            warn(
                f"The {interval} table has another return on {differ} day(s), because its repairs "
                f"differ. Every interval takes the returns of the {PROXY_INTERVAL} table."
            )
    common = {interval: table.loc[days].assign(ret=returns) for interval, table in tables.items()}
    return Asset(name, common, reference.loc[days, "rv"])


def jump_test_of(table: pd.DataFrame) -> str:
    """A daily file does not say how its jumps were found."""
    measured = table.attrs.get(MEASURED)
    return measured.get("jump_test", "ratio") if measured else "as given"


def with_other_tests(asset: Asset, measure: Callable[..., pd.DataFrame]) -> Asset:
    """Add the tables of ``measure(every=, jump_test=)``, on the asset's days and its returns."""
    retested: dict[str, dict[str, pd.DataFrame]] = {every: {} for every in asset.tables}
    for every, table in asset.tables.items():
        for test in (test for test in TESTS if test != jump_test_of(table)):
            # The repairs were told with the study's own table. A test that does not suit the
            # options or the prices is left out, and the report names those that it has.
            with (
                warnings.catch_warnings(action="ignore", category=DataWarning),
                suppress(InputError),
            ):
                other = measure(every=every, jump_test=test)
                retested[every][test] = other.reindex(table.index).assign(ret=table["ret"])
    return replace(asset, retested=retested)
