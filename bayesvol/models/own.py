"""A researcher's own family of models."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesvol.errors import InputError
from bayesvol.models import zoo
from bayesvol.models.family import Family, no_limits
from bayesvol.models.priors import as_prior
from bayesvol.models.region import Limit, Parameter


def define_model(
    name: str,
    step: Callable[[Any, Any, Any], Any],
    parameters: Sequence[Parameter],
    *,
    state: str = "variance",
    first_state: Callable[[Any, Any], Sequence[Any]] | None = None,
    persistence: Mapping[str, float] | None = None,
    limits: Callable[[Any, Any], Sequence[Limit]] | None = None,
    measures: Sequence[str] = (),
    equation: str | None = None,
) -> None:
    """Add a model to the zoo, under ``name`` and, if the step adds ``day.drive``, -X and -CJ.

    Defining a name again replaces it for models built from then on.

    Parameters
    ----------
    name : str
        Letters, digits and hyphens.
    step : callable
        ``step(state, day, p)`` gives tomorrow's state from today's, in PyTensor scalars. ``p`` has
        the parameters by name. ``day`` has ``ret``, ``shock``, ``z``, ``variance``, ``drive``,
        ``innovation.mean_abs`` and the columns in `measures`.
    parameters : list of Parameter
    state : {"variance", "log"}
        Whether the state, or its first component, is the variance or its logarithm.
    first_state : callable, optional
        For a state of several components: ``first_state(level, p)`` gives them on the first day,
        where ``level`` is the first variance on the state's scale. The step then takes and returns
        a tuple.
    persistence : dict, optional
        Positive weights by parameter name, whose weighted sum stays below 1 unless
        ``stationary=False``.
    limits : callable, optional
        ``limits(p, innovation)`` gives a list of further `Limit`.
    measures : list of str, optional
        Columns of variances that the step reads as ``day.<column>``.
    equation : str, optional
        What the model prints for its recursion.

    Raises
    ------
    InputError
        If the step fails, or ignores one of its parameters.
    """
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*", name)):
        raise InputError(f"{name!r} cannot name a model. Use letters, digits and hyphens.")
    if not parameters or not all(isinstance(each, Parameter) for each in parameters):
        raise InputError("parameters must be a list of bv.Parameter(name, prior, start).")
    weights = dict(persistence or {})
    text = " + ".join(n if w == 1 else f"{w:g} * {n}" for n, w in weights.items()) + " < 1"
    family = Family(
        name,
        step,
        [
            p if callable(p.prior) else replace(p, prior=as_prior(p.name, p.prior))
            for p in parameters
        ],
        state=zoo.choose("state", state, ("variance", "log")),
        equation=equation
        or f"state[t] = {getattr(step, '__name__', 'step')}(state[t-1], day[t-1])",
        persistence=lambda p, z: [Limit(text, weights, upper=1)] if weights else [],
        limits=limits or no_limits,
        first_state=first_state,
        measures=(measures,) if isinstance(measures, str) else tuple(measures),
    )
    kind = zoo.ReturnKind(family, "", own=True)
    kind.build(name, **kind.defaults).freeze()
    zoo.register(family)
