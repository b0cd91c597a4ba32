"""The Stan programs, built by httpstan and sampled through stan_chain.cpp."""

import asyncio
import ctypes
import hashlib
import subprocess
import tempfile
import time
from pathlib import Path

import httpstan.cache
import httpstan.models
import pandas as pd

HERE = Path(__file__).parent


def program(name):
    """The path of the compiled model, which httpstan caches."""
    code = (HERE / f"{name.lower().replace('-', '_')}.stan").read_text()
    folder = httpstan.cache.model_directory(httpstan.models.calculate_model_name(code))
    if not any(folder.glob("*.so")):
        asyncio.run(httpstan.models.build_services_extension_module(code))
    return next(folder.glob("*.so"))


def sampler():
    """The path of the compiled sampler, built with httpstan's own flags."""
    source, home = HERE / "stan_chain.cpp", Path(httpstan.__file__).parent
    key = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    path = httpstan.cache.cache_directory() / f"stan_chain_{key}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        macros = ["BOOST_DISABLE_ASSERTS", "BOOST_PHOENIX_NO_VARIADIC_EXPRESSION", "NDEBUG"]
        macros += ["STAN_THREADS", "_REENTRANT", "_GLIBCXX_USE_CXX11_ABI=0"]
        flags = ["-O3", "-std=c++17", "-w", "-shared", "-fPIC", *(f"-D{m}" for m in macros)]
        draft = path.with_suffix(".draft")
        subprocess.run(["c++", *flags, f"-I{home / 'include'}", source, "-o", draft], check=True)
        draft.replace(path)
    return path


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
