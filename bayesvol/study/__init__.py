"""The whole road, from daily tables to a folder of compared fits and backtests."""

from bayesvol.study.assets import Asset, measured_asset
from bayesvol.study.records import AssetStudy, Study
from bayesvol.study.running import run_study

__all__ = ["Asset", "AssetStudy", "Study", "measured_asset", "run_study"]
