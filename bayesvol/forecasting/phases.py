"""Market phases from earlier closes, and the choice of a measure for each."""

import numpy as np
import pandas as pd

PHASES = {
    "vhf": ("trend", "range"),
    "psychological": ("overbought", "standard", "oversold"),
    "donchian": ("up", "down"),
}
_VHF_CLOSES, _VHF_TREND = 28, 0.3
_PSYCHOLOGICAL_DAYS, _OVERBOUGHT, _OVERSOLD = 12, 0.75, 0.25
_DONCHIAN_CLOSES = 20


def market_phases(closes: pd.Series) -> pd.DataFrame:
    """Give each day's phase by each indicator, from the closes up to the day before."""
    earlier = closes.shift()
    changes = earlier.diff()

    def named(indicator: str, needs: pd.Series, *conditions: pd.Series) -> pd.Series:
        *names, otherwise = PHASES[indicator]
        return pd.Series(np.select(conditions, names, otherwise), closes.index).where(needs.notna())

    span = earlier.rolling(_VHF_CLOSES).max() - earlier.rolling(_VHF_CLOSES).min()
    path = changes.abs().rolling(_VHF_CLOSES - 1).sum()
    rises = np.sign(changes).clip(lower=0).rolling(_PSYCHOLOGICAL_DAYS).sum() / _PSYCHOLOGICAL_DAYS
    channel = earlier.rolling(_DONCHIAN_CLOSES)
    midpoint = (channel.max() + channel.min()) / 2
    return pd.DataFrame(
        {
            "vhf": named("vhf", path, (span > 0) & (span > _VHF_TREND * path)),
            "psychological": named("psychological", rises, rises > _OVERBOUGHT, rises >= _OVERSOLD),
            "donchian": named("donchian", midpoint, earlier > midpoint),
        }
    )


def best_by_phase(losses: pd.DataFrame, phases: pd.DataFrame) -> pd.DataFrame:
    """Give each phase's days, mean losses and best measure: with no days, the best overall."""
    overall, rows = losses.mean().idxmin(), {}
    for indicator, names in PHASES.items():
        for phase in names:
            within = losses[phases.loc[losses.index, indicator] == phase]
            best = within.mean().idxmin() if len(within) else overall
            rows[indicator, phase] = {"days": len(within), **within.mean(), "best": best}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["indicator", "phase"])


def picked(table: pd.DataFrame, measures: pd.Series) -> np.ndarray:
    """Take from each day's row the column that `measures` names for that day."""
    return table.to_numpy()[
        table.index.get_indexer(measures.index), table.columns.get_indexer(measures)
    ]
