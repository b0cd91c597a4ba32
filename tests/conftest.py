import os
from pathlib import Path

import pytest
from hypothesis import settings

import bayesvol as bv

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which belongs to others and is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BAYESVOL_DATA", default))
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("BAYESVOL_REQUIRE_DATA") else pytest.skip
        give_up(f"no real data in {folder}; set BAYESVOL_DATA")
    return folder


@pytest.fixture(scope="session")
def nifty_prices(real_data):
    return bv.read_prices(real_data / "intraday" / "nifty50_1min.csv.gz")


@pytest.fixture(scope="session")
def nifty(nifty_prices):
    return bv.realized_measures(nifty_prices, every="5min")


@pytest.fixture(scope="session")
def simulated():
    return bv.realized_measures(bv.simulate_prices(days=400, seed=1), every="5min")
