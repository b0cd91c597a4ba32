"""What a column of numbers looks like, judged so that a few faulty values have no say."""

import numpy as np
import pandas as pd

_FEWEST = 30
_WILD = 20.0


def typical_size(values: pd.Series) -> float:
    return float(values.abs()[values != 0].median())


def tamed(values: pd.Series) -> pd.Series:
    """Without the few values, if any, that dwarf all the others."""
    sizes = values.abs()
    wild = sizes.rank(ascending=False) <= 2 + len(values) // 300
    return values[~(wild & (sizes > _WILD * typical_size(values)))]


def _persistence(values: pd.Series) -> float:
    """The correlation of each value's rank with the one before."""
    ranks = values.rank().to_numpy() - (len(values) + 1) / 2
    return float(ranks[1:] @ ranks[:-1] / max(ranks @ ranks, 1e-300))


def like_prices(values: pd.Series) -> bool:
    """Levels that move little from row to row. Some vendors mark a price with a minus sign."""
    sizes = values.abs()[np.isfinite(values) & (values != 0)]
    if sizes.nunique() < 3 or (len(sizes) < _FEWEST and (values <= 0).any()):
        return False
    moves = np.abs(np.diff(np.log(sizes)))
    if (values < 0).mean() > 0.1 and _persistence(sizes) < 0.9:
        return False
    return bool(np.median(moves) < (0.15 if _persistence(sizes) > 0.5 else 0.05))


def like_a_level(values: pd.Series) -> bool:
    """Too persistent for returns, or never negative and often near zero: a rate or a volatility."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST or values.nunique() < 3:
        return False
    if (values < 0).mean() > 0.01:
        return _persistence(values) > 0.9
    return _persistence(values) > 0.4 or values.quantile(0.1) < 0.35 * values.median()


def like_returns(values: pd.Series) -> bool:
    values = values[np.isfinite(values)]
    both_signs = min((values < 0).mean(), (values > 0).mean()) > 0.2
    return len(values) >= 10 and both_signs and not (like_prices(values) or like_a_level(values))
