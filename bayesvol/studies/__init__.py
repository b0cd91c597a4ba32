"""The whole road, from daily tables to a folder of compared fits and backtests."""

from bayesvol.studies.assets import Asset, measured_asset
from bayesvol.studies.records import AssetStudy, Study
from bayesvol.studies.running import run_study

__all__ = ["Asset", "AssetStudy", "Study", "measured_asset", "run_study"]
