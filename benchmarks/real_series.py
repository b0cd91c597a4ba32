"""The real series that the robustness checks fit."""

import warnings

import pandas as pd

import bayesvol as bv

# The other intraday files have 22 days and 2, too few for any model.
INTRADAY = ["nifty50_1min", "shanghai_1min", "nifty50_1min_raw", "banknifty_1min_raw"]


def read_series(folder, name):
    with warnings.catch_warnings(action="ignore", category=bv.DataWarning):
        if name in INTRADAY:
            prices = bv.read_prices(folder / "intraday" / f"{name}.csv.gz")
            return bv.realized_measures(prices, every="5min")
        path = folder / "daily" / f"{name}.csv"
        if name != "spy_measures":
            return bv.read_daily(path)
        daily = bv.read_daily(path, columns={"rv": "RV5", "medrv": "medRV5"})
    # This file's quarticities are unreliable, so the split is made without a test for jumps.
    jumps = (daily["rv"] - daily["medrv"]).clip(lower=0)
    return daily[["ret", "rv"]].assign(c=daily["rv"] - jumps, j=jumps)


def stocks(folder):
    returns = pd.read_csv(folder / "daily" / "dow30.csv.gz", index_col=0, parse_dates=True)
    return {name: column.to_frame("ret") for name, column in returns.items()}
