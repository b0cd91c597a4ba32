"""The Stan programs, built with httpstan's compiler and headers, and run by stan_chain.cpp."""

import ctypes
import hashlib
import subprocess
import tempfile
import time
from pathlib import Path

import httpstan.cache
import pandas as pd

HERE = Path(__file__).parent
HOME = Path(httpstan.__file__).parent
MACROS = [
    "BOOST_DISABLE_ASSERTS", "BOOST_PHOENIX_NO_VARIADIC_EXPRESSION", "NDEBUG",
    "STAN_NO_RANGE_CHECKS", "_REENTRANT", "_GLIBCXX_USE_CXX11_ABI=0",
]  # fmt: skip


FLAGS = ["-O3", "-march=native", "-std=c++17", "-w", *(f"-D{macro}" for macro in MACROS)]


def _library(name, code):
    # Not httpstan's own build, which hides the autodiff stack that the sampler must share.
    key = hashlib.sha256(code + repr(FLAGS).encode()).hexdigest()[:12]
    path = httpstan.cache.cache_directory() / f"{name}_{key}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        paths = [f"-I{HOME / 'include'}", f"-L{HOME / 'lib'}", f"-Wl,-rpath,{HOME / 'lib'}"]
        draft = path.with_suffix(".draft")
        command = [
            "c++",
            *FLAGS,
            "-shared",
            "-fPIC",
            *paths,
            "-x",
            "c++",
            "-",
            "-ltbb",
            "-o",
            draft,
        ]
        subprocess.run(command, input=code, check=True)
        draft.replace(path)
    return path


def program(name):
    """The path of the compiled model."""
    stem = name.lower().replace("-", "_")
    with tempfile.TemporaryDirectory() as folder:
        command = [HOME / "stanc", "--O1", "--print-cpp", "--o=model.hpp", HERE / f"{stem}.stan"]
        done = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE)
    return _library(stem, done.stdout)


def sampler():
    """The path of the compiled sampler."""
    return _library("stan_chain", (HERE / "stan_chain.cpp").read_bytes())


def chain(name, data, start, dense, length, seed, ready):
    """One chain's draws by name, divergences, gradients and seconds. Needs its own process."""
    ctypes.CDLL(str(program(name)), ctypes.RTLD_GLOBAL)
    run = ctypes.CDLL(str(sampler())).chain
    lines = [f"T <- {len(data['ret'])}", *(f"{n} <- {x:.17e}" for n, x in start.items())]
    lines += [f"{n} <- c({', '.join(f'{x:.17e}' for x in xs)})" for n, xs in data.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "draws.csv"
        ready.wait()
        began = time.perf_counter()
        if run("\n".join(lines).encode(), bytes(path), dense, seed, length):
            raise RuntimeError(f"Stan could not sample {name}.")
        seconds = time.perf_counter() - began
        draws = pd.read_csv(path, comment="#")
    kept, gradients = draws[length:], int(draws["n_leapfrog__"].sum())
    divergences = int(kept["divergent__"].sum())
    return {name: kept[name].to_numpy() for name in start}, divergences, gradients, seconds
