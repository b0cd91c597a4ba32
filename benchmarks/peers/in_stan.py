"""The Stan programs, built with httpstan's compiler and headers, and run by stan_chain.cpp."""

import ctypes
import hashlib
import subprocess
import tempfile
import time
from pathlib import Path

import httpstan.cache
import httpstan.compile
import pandas as pd

HERE = Path(__file__).parent
HOME = Path(httpstan.__file__).parent
MACROS = [
    "BOOST_DISABLE_ASSERTS", "BOOST_PHOENIX_NO_VARIADIC_EXPRESSION", "NDEBUG", "STAN_THREADS",
    "_REENTRANT", "_GLIBCXX_USE_CXX11_ABI=0",
]  # fmt: skip


def _library(name, code):
    # Not httpstan's own build, which hides the autodiff stack that the sampler must share.
    path = httpstan.cache.cache_directory() / f"{name}_{hashlib.sha256(code).hexdigest()[:12]}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        flags = ["-O3", "-std=c++17", "-w", "-shared", "-fPIC", *(f"-D{m}" for m in MACROS)]
        paths = [f"-I{HOME / 'include'}", f"-L{HOME / 'lib'}", f"-Wl,-rpath,{HOME / 'lib'}"]
        draft = path.with_suffix(".draft")
        command = ["c++", *flags, *paths, "-x", "c++", "-", "-ltbb", "-o", draft]
        subprocess.run(command, input=code, check=True)
        draft.replace(path)
    return path


def program(name):
    """The path of the compiled model."""
    stem = name.lower().replace("-", "_")
    key = hashlib.sha256(source := (HERE / f"{stem}.stan").read_bytes()).hexdigest()[:12]
    translated = httpstan.cache.cache_directory() / f"{stem}_{key}.cpp"
    if not translated.exists():
        translated.parent.mkdir(parents=True, exist_ok=True)
        translated.write_text(httpstan.compile.compile(source.decode(), stem)[0])
    return _library(stem, translated.read_bytes())


def sampler():
    """The path of the compiled sampler."""
    return _library("stan_chain", (HERE / "stan_chain.cpp").read_bytes())


def chain(name, data, start, dense, length, seed, ready):
    """One chain's draws by name, its divergences and its seconds. Needs a process of its own."""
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
    return {n: draws[n].to_numpy() for n in start}, int(draws["divergent__"].sum()), seconds
