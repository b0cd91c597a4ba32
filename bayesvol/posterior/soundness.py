"""Faults in a user's definition that would otherwise give wrong figures without a word."""

from collections.abc import Sequence

import numpy as np

from bayesvol.common.errors import InputError
from bayesvol.compiler.guard import require_agreement
from bayesvol.compiler.recursion import double, scalars
from bayesvol.compiler.scalar.maps import Map
from bayesvol.definition.family import blamed
from bayesvol.definition.process import Process
from bayesvol.definition.region import Region
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.density import Density
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.scaled import Scaled
from bayesvol.filters.choice import filter_of
from bayesvol.posterior.agreement import SPREADS
from bayesvol.posterior.posterior import Posterior

_TOLERANCE = 0.01


def check_process(process: Process) -> None:
    """Refuse limits on strangers, and parameters that nothing reads."""
    names, graph = [parameter.name for parameter in process.parameters], process.graph
    limits = Region(process.parameters, process.limits, {}).limits({})
    if strange := [name for limit in limits for name in limit.weights if name not in names]:
        raise InputError(
            f"The persistence or limits of {process.name} name {strange[0]!r}. Choose from "
            f"{', '.join(names)}."
        )
    advice = dict.fromkeys(process.drive.columns, ("step", "Add day.drive to it"))
    advice |= {p.name: ("observe", "Use day.mean in the mean") for p in process.mean.parameters}
    unused = ("observe", "Yield day.innovation(mean, sd), or leave dist= out")
    advice |= {p.name: unused for p in graph.innovation.parameters}
    if idle := [name for name in names if name not in process.used]:
        function, remedy = advice.get(idle[0], ("step", "Use it, or leave it out"))
        raise InputError(f"The {function} of {process.name} ignores {idle[0]}. {remedy}.")
    for column, _, mean, _ in graph.leading:
        if column.transform and mean is None:
            raise InputError(
                f"The observe of {process.name} gives {column.label} no known mean. Yield "
                f"day.innovation(mean, sd) for it, or a distribution for {column.source} itself."
            )
    is_plain = graph.response.has_volatility and not (
        process.lead or any(graph.recursion.noise_sds)
    )
    if process.family.linear and not is_plain:
        raise InputError(
            f"{process.name} has lags, no returns or a latent variance, so leave linear= out."
        )


def moments(distribution: Distribution) -> tuple[float, float]:
    """The mean and the variance, by quadrature."""
    if not abs((mass := distribution.mass()) - 1) < _TOLERANCE / 5:
        raise InputError(
            f"its density integrates to {mass:.4g}, not 1. Include its normalising constant; it "
            "must also be continuous"
        )
    mean = float(np.squeeze(Distribution.partial_mean(distribution, np.inf)))
    return mean, float(np.squeeze(distribution.partial_square(np.inf))) - mean**2


def is_standard(mean: float, variance: float) -> bool:
    return abs(mean) < _TOLERANCE and abs(variance - 1) < _TOLERANCE


def _scattered(starts: np.ndarray, parameters: Sequence[Parameter]) -> np.ndarray:
    """Values about the starts, inside each parameter's own bounds."""
    noise = np.random.default_rng(0).standard_normal((len(SPREADS), len(starts)))
    moved = starts + 0.2 * SPREADS[:, None] * noise * np.maximum(np.abs(starts), 0.1)
    lower, upper = np.reshape([(p.lower, p.upper) for p in parameters], (-1, 2)).T
    return np.where((lower < moved) & (moved < upper), moved, starts)


def check_innovation_code(z: Innovation) -> None:
    """Its machine code must give PyTensor's values, about the arguments that it has."""
    x, *blanks = scalars(["z"] * (1 + len(z.arguments)))
    blank, values = z.at(*blanks), _scattered(np.array(z.arguments, float), z.parameters)
    outputs = [("its log density", double(blank.logp(x)))]
    for moment in ("mean_abs", "negative_share"):
        if getattr(type(z), moment) is not getattr(Innovation, moment):
            outputs.append((f"its {moment}", double(getattr(blank, moment))))
    points = np.resize([1.7, -1.7], len(SPREADS)) * SPREADS
    require_agreement(outputs, {x: points, **dict(zip(blanks, values.T, strict=True))})


def _check_code(posterior: Posterior) -> None:
    """A day's machine code must give PyTensor's values, on days and at states of this sample."""
    process, rows = posterior.process, posterior.rows
    recursion, name = process.graph.recursion, process.name
    days = np.random.default_rng(0).integers(len(rows), size=len(SPREADS))
    # The extremes of each column take the rare branches.
    days = np.concatenate([days, rows.argmin(axis=0), rows.argmax(axis=0)])
    guess = posterior.likelihood.inputs(posterior.likelihood.guess)[0]
    states = posterior.likelihood.filter.daily_states(guess, rows)[days]
    draws = _scattered(posterior.likelihood.guess, posterior.parameters)[
        np.arange(len(days)) % len(SPREADS)
    ]
    values = np.hstack([posterior.likelihood.inputs(draws), states, rows[days]])
    limits, (first_sds, step_sds) = process.limits(process.graph.p), recursion.noise_sds
    groups = {
        "first_state": [*recursion.first_state, *first_sds],
        "step": [*recursion.next_state, *step_sds],
        "observe": recursion.outputs.values(),
        "limits": [double(limit.total(vars(process.graph.p))) for limit in limits],
    }
    outputs = [(f"the {part} of {name}", x) for part, group in groups.items() for x in group]
    inputs = [*recursion.parameters, *recursion.state, *recursion.row]
    require_agreement(outputs, dict(zip(inputs, values.T, strict=True)))


def check_densities(posterior: Posterior) -> None:
    """At the starting values, a density must be one, with the moments that the model reports."""
    process, graph = posterior.process, posterior.process.graph
    process.code.once("agrees", lambda: _check_code(posterior))
    recursion = graph.recursion
    for each in (each for each in graph.observed if isinstance(each.shock, Density)):
        inputs = posterior.likelihood.inputs(posterior.likelihood.guess)
        state = posterior.likelihood.filter.loglik(inputs, posterior.rows[:-1])[1][
            :, : process.state_size
        ]
        wanted = [recursion.outputs[graph.variances[each.column.series]], *each.shock.arguments]
        at = Map.of([*recursion.parameters, *recursion.state, *recursion.row], wanted)
        stated, *arguments = at(np.hstack([inputs[0], state[0], posterior.rows[-1]]))
        with blamed("observe", process.name):
            mean, variance = moments(each.shock.at(*arguments))
            if isinstance(each.distribution, Scaled) and not is_standard(mean, variance):
                raise InputError(
                    f"the returns' variance is {variance:.3g} times day.variance, and their mean "
                    f"is {mean:.2f} SDs from day.mean. Set those two before the yield, or yield "
                    "day.innovation(mean, sd)"
                )
            if (
                any(each is one for one in graph.leading)
                and each.mean is None
                and abs(mean / stated - 1) > _TOLERANCE
            ):
                raise InputError(
                    f"the mean of {each.column.source} is {mean / stated:.3g} times day.variance, "
                    "which is reported as its forecast. Set day.variance to that mean"
                )


def check_linear(posterior: Posterior) -> None:
    """Try the claim of ``linear=True``, where a forecast would rely on it."""
    process = posterior.process
    if not process.family.linear or process.unexplained or len(process.graph.observed) > 1:
        return
    inputs = np.repeat(posterior.likelihood.inputs(posterior.likelihood.guess), 3, axis=0)
    state = filter_of(process).first_state(inputs) * [[1], [2], [3]]
    today = filter_of(process).run(["mean:0", "variance"], inputs, posterior.rows[:1], state)[0]

    def tomorrow(z: float) -> np.ndarray:
        ret = today["mean:0"] + z * np.sqrt(today["variance"])
        return filter_of(process).run(["variance"], inputs, np.tile(ret, 2)[..., None], state)[0][
            "variance"
        ][:, 1]

    for unit, large in [(tomorrow(z), tomorrow(3 * z)) for z in (-1, 1)]:
        squares = np.allclose(large - tomorrow(0), 9 * (unit - tomorrow(0)))
        if not (squares and np.isclose(unit[0] + unit[2], 2 * unit[1])):
            raise InputError(
                f"The step of {process.name} is not linear in the variance and the squared shock. "
                "Leave linear= out."
            )
