"""LRG-CJ's log density with its gradient on 2,000 days, against the standalone file.

Run: python benchmarks/gradient.py
"""

import runpy
import timeit
from pathlib import Path

import numpy as np

import bayesvol as bv
from bayesvol.inference.laplace import posterior_density


def microseconds(function, point):
    timer = timeit.Timer(lambda: function(point))
    calls = max(1, timer.autorange()[0] // 4)
    return min(timer.repeat(15, calls)) / calls * 1e6


def of_pymc(model, mode):
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    start = model.initial_point()
    point = np.array([start[value.name] for value in model.value_vars])
    assert np.isfinite(function(point)[0])
    return microseconds(function, point)


def main():
    from pytensor.compile.mode import Mode

    daily = bv.realized_measures(bv.simulate_prices(2001, seed=1))
    build = runpy.run_path(str(Path(__file__).parents[1] / "models" / "lrg_cj.py"))["build"]
    model, c_backend = bv.model("LRG-CJ", daily), Mode("cvm", "fast_run")
    problem = model._problem
    plain = {"C": of_pymc(build(daily), c_backend), "Numba": of_pymc(build(daily), "NUMBA")}
    ours = {
        "bv.fit's density": microseconds(
            posterior_density(problem), problem.densities.unconstrain(problem.guess)
        ),
        "model.pymc, Numba": of_pymc(model.pymc, "NUMBA"),
        "model.pymc, C": of_pymc(model.pymc, c_backend),
    }
    for backend, time in plain.items():
        print(f"{'standalone, ' + backend:20} {time:8.0f} us")
    for name, time in ours.items():
        ratios = ", ".join(f"{other / time:.0f}x {backend}" for backend, other in plain.items())
        print(f"{name:20} {time:8.0f} us   {ratios}")


if __name__ == "__main__":
    main()
