"""The parts of a step that ``order=`` and ``regimes=`` rewrite, for a family of the user's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayesvol.common.arguments import column_names
from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import double, replaced, slopes
from bayesvol.compiler.scalar.maps import Map
from bayesvol.definition.family import Family, Roles
from bayesvol.definition.graph import DayGraph
from bayesvol.definition.options.mean_step import mean_step

_EXAMPLE = '{"intercept": "w", "news": ["a"], "memory": "b"}'


def with_roles(family: Family, given: object, graph: DayGraph) -> Family:
    """The family under the ``roles=`` that were given for it. ``graph`` is its day without them."""
    roles = _checked(given, [parameter.name for parameter in family.parameters])
    if family.first_state or not (family.step and graph.response.has_volatility):
        raise InputError(
            f"roles= is for a model of returns whose state is one number, which {family.name} is "
            "not. Leave it out, and write further lags as components of the state."
        )
    _check_sum(family.name, roles, graph)
    family = replace(family, roles=roles)
    # Regimes take the place of the observe, and share one scale of the state.
    if family.observe or callable(family.state):
        return family
    return replace(family, mean_step=partial(mean_step, family))


def _checked(given: object, names: list[str]) -> Roles:
    given = given._asdict() if isinstance(given, Roles) else given
    if not isinstance(given, Mapping) or set(given) != set(Roles._fields):
        raise InputError(f"roles= must name all three, as in {_EXAMPLE}, not {given!r}.")
    roles = Roles(given["intercept"], column_names("roles['news']", given["news"]), given["memory"])
    named = [roles.intercept, *roles.news, roles.memory]
    if strange := [name for name in named if name not in names]:
        raise InputError(f"roles= names {strange[0]!r}. Choose from {', '.join(names)}.")
    if not roles.news or len(set(named)) < len(named):
        raise InputError("roles= needs a parameter for the news, and each in one role only.")
    return roles


def _check_sum(name: str, roles: Roles, graph: DayGraph) -> None:
    """Both options repeat the step, and would repeat whatever else it adds up as well."""
    recursion, rng = graph.recursion, np.random.default_rng(0)
    symbols = [*recursion.parameters, *recursion.state, *recursion.row]
    points = rng.uniform(0.2, 0.6, (8, len(symbols)))
    points[::2, symbols.index(graph.row[graph.observed[0].column])] *= -1
    for i, parameter in enumerate(graph.parameters):
        if not callable(parameter.start) and parameter.start and parameter.name != roles.intercept:
            points[:, i] = parameter.start
    (whole,), intercept = recursion.next_state[:1], graph.p[roles.intercept]
    silenced = [roles.intercept, *roles.news, roles.memory, *graph.drive.columns]
    (rest,) = replaced([whole], {graph.p[each]: double(0) for each in silenced})
    slope, left = Map.of(symbols, [*slopes(whole, [intercept]), rest])(points).T
    if not np.allclose(slope[np.isfinite(slope)], 1):
        raise InputError(
            f"{roles.intercept} is no intercept of {name}, whose step must just add it."
        )
    if not np.allclose(left[np.isfinite(left)], 0):
        raise InputError(
            f"The step of {name} has a term that is neither its intercept, its news, its memory "
            "nor day.drive. Name that term's coefficient among the news in roles=."
        )
