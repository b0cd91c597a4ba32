"""A researcher's own models and innovations."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bayesvol.common.arguments import choose, column_names, true_or_false
from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import Tensor
from bayesvol.definition.drive import DRIVES
from bayesvol.definition.family import Day, Family, Limits, Observe, State, Values, blamed
from bayesvol.definition.links import LINKS
from bayesvol.definition.listing import BUILT_IN_INNOVATIONS, OWN_INNOVATIONS, with_drives
from bayesvol.definition.process import Process
from bayesvol.definition.roles import with_roles
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import as_prior
from bayesvol.models import zoo
from bayesvol.posterior import soundness


def _check_name(name: object, what: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*", name)):
        raise InputError(f"{name!r} cannot name {what}. Use letters, digits and hyphens.")


def _checked(parameters: object) -> list[Parameter]:
    if not isinstance(parameters, Sequence) or not all(
        isinstance(p, Parameter) for p in parameters
    ):
        raise InputError("parameters must be a list of bv.Parameter(name, prior, start).")
    return [
        p if callable(p.prior) else replace(p, prior=as_prior(p.name, p.prior)) for p in parameters
    ]


def define_model(
    name: str,
    step: Callable[[State, Day, Values], State] | None,
    parameters: Sequence[Parameter],
    *,
    observe: Observe | None = None,
    state: str | Callable[[Values], Tensor] = "variance",
    first_state: Callable[[Tensor, Values], Sequence[Tensor] | Mapping[str, Tensor]] | None = None,
    persistence: Mapping[str, float] | Limits | None = None,
    limits: Limits | None = None,
    measures: Sequence[str] = (),
    known: Sequence[str] = (),
    derived: Mapping[str, Callable[[pd.DataFrame], pd.Series]] | None = None,
    series: Sequence[str] = (),
    dist: str = "normal",
    linear: bool = False,
    equation: str | None = None,
    roles: Mapping[str, str | Sequence[str]] | None = None,
) -> None:
    """Add a model to the zoo, as ``name`` and, if the step adds ``day.drive``, -X, -CJ and -SJ.

    It takes the place of any model of that name, built in or your own, for those built from now on.
    The functions are called on PyTensor scalars, and ``p`` has the parameters by name.

    Parameters
    ----------
    name : str
        Letters, digits and hyphens.
    step : callable or None
        ``step(state, day, p)`` gives tomorrow's state from today's. ``day`` has ``ret``,
        ``shock``, ``z``, ``variance``, ``drive``, ``innovation``, the columns in `measures` and
        `known`, and ``past(column, days)``. None makes a model with no state.
    parameters : list of Parameter
    observe : callable, optional
        ``observe(state, day, p)`` yields each series' name and its distribution today, ``"ret"``
        first. A distribution is ``day.innovation(mean, sd)``, a PyMC ``.dist()``, or a function
        from a value to its log density. What it sets on ``day``, the step can read. By default
        the returns follow ``day.innovation``, with ``day.mean`` and the state's variance.
    state : {"variance", "log", "volatility"} or callable
        What the state, or its first component, is: the variance, its logarithm, its root, or the
        volatility to the power ``state(p)``.
    first_state : callable, optional
        For a state of several components: ``first_state(level, p)`` gives them on the first day,
        where ``level`` is the first variance on the state's scale. The step then takes and returns
        a tuple. Give a dict to name them, and `Model.filter` and `Fit.states` report their paths.
        For a latent variance, with ``state="log"``, this and the step both return
        ``pm.Normal.dist(mean, sd)``, with SDs that depend on the parameters alone.
    persistence : dict or callable, optional
        Positive weights by parameter name, whose weighted sum stays below 1, or a function like
        `limits`. ``stationary=False`` lifts it.
    limits : callable, optional
        ``limits(p, innovation)`` gives a list of further `Limit`.
    measures : list of str, optional
        Columns of variances. A measure ``x`` is read or explained as ``x``, ``log_x``, ``log1p_x``
        or ``sqrt_x``. Forecasts draw those that `observe` does not explain from the fitted days.
    known : list of str, optional
        Columns that are known in advance, such as a calendar. Forecasts take them in ``future=``.
    derived : dict, optional
        Further measures by name, each a function from the table to a column.
    series : list of str, optional
        For a model of several tables of measures, given in a dict: their names. Columns are then
        read as ``day["<series>.<column>"]``.
    dist : str, default "normal"
        The default innovation. Its parameters, such as ``nu``, are in ``p`` too.
    linear : bool, default False
        True says that the step is linear in the state and in the squared shock of each sign. The
        expected variance is then worked out exactly, where no measure enters.
    equation : str, optional
        What the model prints: its recursion, then any other lines.
    roles : dict, optional
        The step's parameters by what they do, such as ``{"intercept": "w", "news": ["a"],
        "memory": "b"}``. The model then takes ``order=`` and, unless it has an `observe` or a free
        power, ``regimes=``. Its state must be one number.

    Raises
    ------
    InputError
        If one of the functions fails, or a parameter goes unused.
    """
    _check_name(name, "a model")
    if not parameters or not (step or observe):
        raise InputError(f"{name} needs a step or an observe, and a list of bv.Parameter.")
    family = Family(
        name,
        step,
        _checked(parameters),
        observe,
        state if callable(state) else choose("state", state, LINKS),
        first_state,
        persistence if callable(persistence) else dict(persistence or {}),
        limits,
        column_names("measures", measures if isinstance(measures, str) else list(measures)),
        column_names("known", known),
        dict(derived or {}),
        column_names("series", series),
        choose("dist", dist, BUILT_IN_INNOVATIONS | OWN_INNOVATIONS),
        true_or_false("linear", linear),
        equation,
    )
    if both := [column for column in family.known if column in family.measures]:
        raise InputError(f"{both[0]!r} is in both measures= and known=. Keep it in one.")
    graph = _first_sound(family).graph
    family = family if roles is None else with_roles(family, roles, graph)
    zoo.register(with_drives(family, graph.response))


def _first_sound(family: Family) -> Process:
    """A family that reads a gamma is sound only with its drive."""
    innovation, faults = (BUILT_IN_INNOVATIONS | OWN_INNOVATIONS)[family.dist], []
    for drive in DRIVES:
        try:
            soundness.check_process(process := Process(family.name, family, drive, innovation))
        except InputError as fault:
            faults.append(fault)
        else:
            return process
    raise faults[0]


def define_innovation(name: str, innovation: type[Innovation]) -> None:
    """Add a distribution of the standardised return, for ``dist=`` in any model of returns.

    It takes the place of any of that name, built in or your own, for models built from now on.

    Parameters
    ----------
    name : str
        Letters, digits and hyphens.
    innovation : subclass of Innovation

    Raises
    ------
    InputError
        If, at its parameters' starting values, it is no density with mean 0 and variance 1.
    """
    _check_name(name, "an innovation")
    if not (isinstance(innovation, type) and issubclass(innovation, Innovation)):
        raise InputError("Give a subclass of bv.Innovation itself, and not an instance of it.")
    parameters = _checked(innovation.parameters)
    if any(callable(p.start) for p in parameters):
        raise InputError(f"The parameters of {name} must start at numbers, as z has no unit.")
    with blamed("logp", name):
        z = innovation(*(p.start for p in parameters))
        soundness.check_innovation_code(z)
        mean, variance = soundness.moments(z)
        if not soundness.is_standard(mean, variance):
            raise InputError(
                f"it has mean {mean:.3f} and variance {variance:.3f}. Move and scale it to 0 and 1"
            )
        if z.symmetric and not soundness.is_standard(z.logpdf(1.0) - z.logpdf(-1.0), 1):
            raise InputError("it is not symmetric. Leave symmetric = True out")
    OWN_INNOVATIONS[name.lower()] = innovation
