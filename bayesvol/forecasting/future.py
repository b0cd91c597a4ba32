"""The coming values of columns that a user knows."""

from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph.traversal import ancestors

from bayesvol.core import checks
from bayesvol.errors import InputError, warn
from bayesvol.forecasting.forecaster import Forecaster

# Real days are never this small beside the fitted ones; decimals are 10,000 times smaller.
_FAR_SMALLER = 0.002


def checked_future(start: Forecaster, horizon: int, future: Any) -> dict[str, np.ndarray]:
    """A value a step for each column given, by source."""
    process = start.process
    graph, open_to = process.graph, [column.source for column in process.unexplained]
    table = pd.DataFrame(future).iloc[:horizon]
    names = [name for name in open_to if name in table]
    if future is not None and not names:
        raise InputError(
            f"future= gives coming values of the columns that {process.name} reads and does not "
            f"explain: {', '.join(open_to) or 'it has none'}. Name one, or leave future= out."
        )
    table = checks.numeric_columns(table, names, "future=")
    checks.require_finite(table)
    # What only the step reads acts on the day after, so the last step can do without.
    read = set(ancestors([x for each in graph.observed for x in each.distribution.arguments]))
    same_day = {c.source for c, symbol in graph.row.items() if symbol in read and not c.days}
    found = {}
    for name in (name for name in open_to if name in names or name in graph.known):
        given = table[name].to_numpy() if name in names else np.zeros(0)
        if len(given) < horizon - (name not in same_day):
            raise InputError(
                f"{process.name} needs the coming values of {name!r}. Give future=, a table with "
                f"that column and a row for each of the {horizon} steps."
            )
        if name in graph.measures and len(given):
            logged = any(c.source == name and c.transform == "log" for c in graph.row)
            checks.require_variance(table[name], logged)
            if 0 < given.max() < _FAR_SMALLER * np.median(start.values[name]):
                raise InputError(
                    f"future= must give {name!r} in percent squared, as the fit has it."
                )
        found[name] = np.append(given, 1.0)
    if horizon > 1 and (drawn := [n for n in process.drive.regressors if n not in found]):
        warn(
            f"The coming values of {', '.join(drawn)} are drawn from the fitted days. If you know "
            "them, pass future=, a table with a row a step."
        )
    return found
