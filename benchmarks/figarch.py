"""FIGARCH by maximum likelihood, against arch, in turns on one core with nothing to compile.

Run: python benchmarks/figarch.py DATA_FOLDER
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from arch import arch_model

import bayesvol as bv


def in_arch(ret):
    return arch_model(ret, mean="Zero", vol="FIGARCH").fit(disp="off", backcast=ret.var(ddof=0))


def seconds(call):
    began = time.process_time()
    call()
    return time.process_time() - began


def main(folder):
    for name in ("dem_gbp", "sp500_2005_2018"):
        ret = bv.read_daily(folder / "daily" / f"{name}.csv")["ret"].dropna()
        ret -= ret.mean()
        calls = [partial(bv.fit, "FIGARCH", ret, sampler="mle", cores=1), partial(in_arch, ret)]
        gain = calls[0]().criteria()["loglik"] - calls[1]().loglikelihood
        ours, theirs = np.median([[*map(seconds, calls)] for _ in range(9)], axis=0)
        print(f"{name}: {ours:.3f} s against {theirs:.3f} s, or {ours / theirs:.1f} times")
        print(f"  our log-likelihood is {gain:.1e} higher")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main(Path(sys.argv[1]))
