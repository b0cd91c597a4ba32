"""The ESS of gamma_x in LRG under the published ARWM, beside NUTS, on the Nikkei of 2004-2011.

Run: python benchmarks/papers_sampler.py NIKKEI_FILE [--seeds 5]

Each run is one chain of 25,000 iterations less 5,000, as in the paper, which reports an ESS of 34
to 45 on TOPIX. ESS is ArviZ's bulk ESS, and IACT the kept draws over it. Seconds include warm-up
but no compilation.
"""

import argparse
import warnings

import pandas as pd

import bayesvol as bv


def one_run(model, sampler, seed, draws, tune):
    # A low ESS is what is being measured.
    with warnings.catch_warnings(action="ignore", category=bv.FitWarning):
        fit = model.fit(
            sampler, draws=draws, tune=tune, chains=1, cores=1, seed=seed, progress=False
        )
    row, seconds = fit.summary().loc["gamma_x"], fit.settings["seconds"]
    figures = row[["mean", "sd", "ess", "iact"]].to_dict()
    return figures | {"seconds": seconds, "ess_per_second": row["ess"] / seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="a daily table with date, ret and rv")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--tune", type=int, default=5000)
    options = parser.parse_args()

    model = bv.model("LRG", bv.read_daily(options.file).loc["2004":"2011"])
    print(f"gamma_x of LRG on {len(model.data)} days, from {options.draws} draws", flush=True)
    rows = {}
    for sampler in ("arwm", "nuts"):
        one_run(model, sampler, 0, draws=100, tune=100)  # Compiles.
        for seed in range(1, options.seeds + 1):
            rows[sampler, seed] = one_run(model, sampler, seed, options.draws, options.tune)
    table = pd.DataFrame(rows).T.rename_axis(["sampler", "seed"])
    print(table.round(4).to_string())
    print("\nMedians", table.groupby("sampler").median().round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
