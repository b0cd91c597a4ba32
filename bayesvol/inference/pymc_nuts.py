"""PyMC's own samplers, on the ``pm.Model``."""

import copy
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.core.posterior import Posterior
from bayesvol.errors import InputError
from bayesvol.inference.draws import Draws, Request
from bayesvol.inference.starts import starting_points

_TARGET_ACCEPT = 0.9


def draws_of(idata: Any, names: list[str], settings: dict[str, Any]) -> Draws:
    groups = compat.groups_of(idata)
    values = np.stack([groups["posterior"][name].to_numpy() for name in names], axis=-1)
    recorded = groups["sample_stats"].items() if "sample_stats" in groups else ()
    stats = {name: x.to_numpy() for name, x in recorded if x.ndim == 2 and x.dtype.kind in "fiub"}
    return Draws(values, stats, settings)


def sample(posterior: Posterior, request: Request) -> Draws:
    import pymc as pm

    from bayesvol.core.pymc_model import build

    rngs = np.random.default_rng(request.seed).spawn(request.chains)
    starts = starting_points(posterior, request, rngs)
    target = request.target_accept or _TARGET_ACCEPT
    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental feature")
    idata = pm.sample(
        request.draws,
        tune=request.tune,
        chains=request.chains,
        cores=request.cores,
        random_seed=request.seed,
        model=build(posterior),
        nuts_sampler="pymc",
        init="adapt_full",
        initvals=[dict(zip(posterior.names, start, strict=True)) for start in starts],
        target_accept=target,
        compute_convergence_checks=False,
        quiet=True,
    )
    draws = draws_of(idata, posterior.names, {"target_accept": target})
    if draws.values.shape[:2] != (request.chains, request.draws):
        raise KeyboardInterrupt  # PyMC swallows it and returns short chains.
    return draws


def nuts_step(model: Any) -> Any:
    """The step method that `sample` has PyMC make."""
    import pymc as pm

    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental feature")
    options = {"random_seed": 0, "target_accept": _TARGET_ACCEPT, "quiet": True}
    return pm.init_nuts(init="adapt_full", model=model, **options)[1]


class StepRunner:
    """Runs a step method many times on one core. ``pm.sample`` would compile again for each."""

    def __init__(self, posterior: Posterior, model: Any, make_step: Callable[[Any], Any]) -> None:
        import pymc as pm
        import pytensor
        from pymc.step_methods.compound import flatten_steps

        with model:
            made = make_step(model=model) if isinstance(make_step, type) else make_step(model)
        steps = list(made) if isinstance(made, list | tuple) else [made]
        if not all(
            isinstance(step, pm.step_methods.BlockedStep | pm.step_methods.CompoundStep)
            for step in steps
        ):
            raise InputError(f"A sampler's function must return a PyMC step method, not {made!r}.")
        self._methods = flatten_steps(pm.step_methods.CompoundStep(steps))
        # Some step methods flatten a point as it comes, so it must be in the model's order.
        variables = list(model.free_RVs)
        self._order = [posterior.names.index(x.name) for x in variables]
        values = [model.rvs_to_values[variable] for variable in variables]
        moved = {value.name for method in self._methods for value in method.vars}
        if idle := [x.name for x, v in zip(variables, values, strict=True) if v.name not in moved]:
            raise InputError(
                f"No step method moves {', '.join(idle)}. Return a list of steps that covers "
                "every parameter."
            )
        self._posterior, self._keys = posterior, [value.name for value in values]
        self._fresh = [method.sampling_state for method in self._methods]
        self._evaluations = 0
        self._countable = all([self._count_calls(method) for method in self._methods])  # noqa: C419

        transforms = [model.rvs_to_transforms[x] for x in variables]
        forward = [
            x if transform is None else transform.forward(x, *x.owner.inputs)
            for x, transform in zip(variables, transforms, strict=True)
        ]
        self._to_values = pytensor.function(variables, forward, mode="FAST_COMPILE")
        natural = model.replace_rvs_by_values([model[name] for name in posterior.names])
        self._to_natural = pytensor.function(values, natural)

    def _count_calls(self, method: Any) -> bool:
        """Only for known classes: a subclass may evaluate the density in other ways too."""
        import pymc as pm

        from bayesvol.inference.arwm import ARWM

        kind = type(method)
        if kind in (pm.NUTS, pm.HamiltonianMC):
            owner, name, each = method.integrator, "_logp_dlogp_func", 1
        elif kind in (pm.Metropolis, pm.DEMetropolis, pm.DEMetropolisZ):
            owner, name, each = method, "delta_logp", 2  # At the proposal and the current point.
        elif kind is pm.Slice:
            owner, name, each = method, "logp", 1
        elif kind is ARWM:
            owner, name, each = method, "step", method.variance.size + 1
        else:
            return False
        if (function := getattr(owner, name, None)) is None:
            return False

        def counted(*arguments: Any) -> Any:
            self._evaluations += each
            return function(*arguments)

        setattr(owner, name, counted)
        return True

    def _begin(self, methods: list[Any], rng: np.random.Generator, request: Request) -> Any:
        import pymc as pm

        for method, state in zip(methods, self._fresh, strict=True):
            method.sampling_state = copy.deepcopy(state)
            method.tune = getattr(method, "tune", True) or True  # DEMetropolis keeps a word here.
        step = pm.step_methods.CompoundStep(methods)
        if hasattr(step, "setup_chain"):
            step.setup_chain(rng, request.tune, request.draws)
        else:
            step.set_rng(rng)
        step.reset_tuning()
        return step

    def __call__(self, request: Request) -> Draws:
        from pymc.step_methods.arraystep import PopulationArrayStepShared

        began, self._evaluations = time.perf_counter(), 0
        rngs = np.random.default_rng(request.seed).spawn(request.chains)
        points = [
            dict(zip(self._keys, self._to_values(*start[self._order]), strict=True))
            for start in starting_points(self._posterior, request, rngs)
        ]
        values = np.empty((request.chains, request.draws, len(self._keys)))
        diverging = np.zeros(values.shape[:2], bool)
        # Chains that propose from each other's positions advance together.
        together = any(isinstance(each, PopulationArrayStepShared) for each in self._methods)
        chains = list(range(request.chains))
        for group in [chains] if together else [[chain] for chain in chains]:
            steps = {}
            for chain in group:
                methods = [copy.copy(each) if together else each for each in self._methods]
                steps[chain] = self._begin(methods, rngs[chain], request)
                for method in methods:
                    if isinstance(method, PopulationArrayStepShared):
                        method.link_population(points, chain)
            for row in range(-request.tune, request.draws):
                for chain, step in steps.items():
                    if row == 0:
                        step.stop_tuning()
                    points[chain], stats = step.step(points[chain])
                    if row >= 0:
                        values[chain, row] = [points[chain][key] for key in self._keys]
                        diverging[chain, row] = any(each.get("diverging") for each in stats)
        settings = {"seconds": time.perf_counter() - began}
        if self._countable:
            settings["evaluations"] = self._evaluations
        natural = np.array([[self._to_natural(*row) for row in chain] for chain in values])
        return Draws(natural, {"diverging": diverging}, settings)
