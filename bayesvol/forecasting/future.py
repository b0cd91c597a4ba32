"""The coming values of columns that a user knows."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import InputError, warn
from bayesvol.common.limits import check_number
from bayesvol.data.daily.given import in_order
from bayesvol.data.daily.units import FAR_SMALLER
from bayesvol.data.periods import LONGEST_HOLIDAY, next_dates, period_of
from bayesvol.data.record import day_name
from bayesvol.definition.slow import coming_days, coming_lags
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.posterior.data import checks

_SHORTEST_WEEK = 6

# The coming values of some columns.
Future: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | None


def _dated(table: pd.DataFrame, start: Forecaster, horizon: int) -> pd.DataFrame:
    """A row for every step, on the table's own dates as far as it has any."""
    check_number("horizon", horizon, "MIDAS horizon")
    days = start.posterior.data.table.index
    if isinstance(table.index, pd.DatetimeIndex) and len(table):
        given = checks.as_table(table).index
        gaps = np.diff(days[-1:].append(given)) / np.timedelta64(1, "D")
        is_daily = (days[-1] - days[0]).days / len(days) < 2
        by_period = len(gaps) > 1 and gaps[1:].min() >= _SHORTEST_WEEK
        if is_daily and (by_period or gaps.max() > LONGEST_HOLIDAY):
            raise InputError(
                f"future= takes a row for each trading day after {day_name(days[-1])}, and its "
                "dates skip some. Repeat a week's or a month's value on all its days."
            )
        coming = given.append(coming_days(days.append(given), horizon - len(given)))
    else:
        coming = coming_days(days, horizon)
    return table.reset_index(drop=True).reindex(range(horizon)).set_axis(coming)


def coming_rows(start: Forecaster, horizon: int, future: Future) -> pd.DataFrame:
    """A row a step. Dated rows are put in order, and those of fitted days are passed over."""
    table, days = in_order(pd.DataFrame(future)), start.posterior.data.table.index
    if len(table) and all(isinstance(x, pd.DatetimeIndex) for x in (table.index, days)):
        table = checks.as_table(table)
        is_later = table.index > days[-1]
        if period_of(days).name == "day":
            # A row may be stamped with the close, and the fitted day with its midnight.
            is_later &= pd.DatetimeIndex(table.index).normalize() > days[-1].normalize()
        if not is_later.any():
            raise InputError(
                f"future= must begin after {day_name(days[-1])}, the fit's last day, or go on "
                "beyond it."
            )
        table = table[is_later]
    return table.iloc[:horizon]


def coming_dates(start: Forecaster, horizon: int, future: Future) -> pd.DatetimeIndex | None:
    """The steps' dates, if ``future`` or a calendar without holidays gives them all."""
    given = coming_rows(start, horizon, future).index
    if isinstance(given, pd.DatetimeIndex) and len(given) == horizon:
        return given
    return next_dates(start.posterior.data.table.index, horizon)


def checked_future(start: Forecaster, horizon: int, future: Future) -> dict[str, np.ndarray]:
    """A value a step for each column given, by source."""
    process = start.process
    graph, slow = process.graph, process.family.slow
    lags = [name for series in slow for name in series.columns]
    daily = [column.source for column in process.unexplained if column.source not in lags]
    open_to = list(dict.fromkeys([*daily, *(series.name for series in slow)]))
    table = coming_rows(start, horizon, future)
    names = [name for name in open_to if name in table]
    has_dates_alone = isinstance(table.index, pd.DatetimeIndex) and table.columns.empty
    if future is not None and not (names or has_dates_alone):
        raise InputError(
            f"future= gives coming values of the columns that {process.name} reads and does not "
            f"explain: {', '.join(open_to) or 'it has none'}. Name one, or leave future= out."
        )
    table = (
        checks.numeric_columns(table, names, "future=").set_axis(table.index)
        if names
        else table.iloc[:, :0]
    )
    checks.require_finite(table)
    # What only the step reads acts on the day after, so the last step can do without.
    read = set(ancestors([x for each in graph.observed for x in each.distribution.arguments]))
    same_day = {c.source for c, symbol in graph.row.items() if symbol in read and not c.days}
    found = (
        coming_lags(slow, start.posterior.data.table, _dated(table, start, horizon)) if slow else {}
    )
    for name in (name for name in daily if name in names or name in graph.known):
        given = table[name].to_numpy() if name in names else np.zeros(0)
        if len(given) < horizon - (name not in same_day):
            raise InputError(
                f"{process.name} needs the coming values of {name!r}. Give future=, a table with "
                f"that column and a row for each of the {horizon} steps."
            )
        if name in graph.measures and len(given):
            logged = any(c.source == name and c.transform == "log" for c in graph.row)
            checks.require_variance(table[name], logged)
            if 0 < given.max() < FAR_SMALLER * np.median(start.values[name]):
                raise InputError(
                    f"future= must give {name!r} in percent squared, as the fit has it."
                )
        found[name] = np.append(given, 1.0)
    if horizon > 1 and (drawn := [n for n in process.regressors if n not in found]):
        rows = f"{start.posterior.data.period.name}s"
        warn(
            f"The coming values of {', '.join(drawn)} are drawn from the fitted {rows}. If you "
            "know them, pass future=, a table with a row a step."
        )
    return found
