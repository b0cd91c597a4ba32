"""The one walk over forecast origins, which decides what each forecast may see."""

from collections.abc import Callable, Iterable

import pandas as pd

from bayesvol.common.records import Json


def seen_by(target: int, window: int | None, horizon: int = 1) -> slice:
    """The rows before a forecast's origin; ``window`` is None when it expands."""
    stop = target - horizon + 1
    return slice(0 if window is None else stop - window, stop)


def walk(
    forecast: Callable[[slice, int], Json],
    targets: Iterable[int],
    window: int | None,
    horizon: int = 1,
) -> pd.DataFrame:
    """A row for each target in turn, from ``forecast(rows seen, target)``."""
    return pd.DataFrame([forecast(seen_by(target, window, horizon), target) for target in targets])
