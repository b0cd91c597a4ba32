"""The user's ``fixed=``: numbers at which parameters are held, and ties to other parameters."""

from collections.abc import Mapping
from typing import Any

from bayesvol.common.arguments import check_names, checked_values
from bayesvol.common.errors import InputError
from bayesvol.definition.process import Process
from bayesvol.definition.region import Fixed, ties_in


def checked_fixed(process: Process, given: Any) -> Fixed:
    """Each tie is followed to its end, which is a free parameter or a number."""
    names = [parameter.name for parameter in process.parameters]
    given = {} if given is None else given.to_dict() if hasattr(given, "to_dict") else given
    check_names("fixed", given, names, process.name)
    ties = ties_in(given)
    for name, other in ties.items():
        if other not in names:
            raise InputError(
                f"fixed must give {name} a finite number or another parameter's name, not "
                f"{other!r}. The parameters of {process.name} are {', '.join(names)}."
            )
    numbers = {name: value for name, value in given.items() if name not in ties}
    numbers = checked_values("fixed", numbers, names, process.name)
    ends = {name: _end(name, ties) for name in names if name in given}
    return {name: numbers.get(end, end) for name, end in ends.items()}


def _end(name: str, ties: Mapping[str, str]) -> str:
    path = [name]
    while path[-1] in ties:
        path.append(str(ties[path[-1]]))
        if path[-1] in path[:-1]:
            raise InputError(
                f"fixed ties {path[-1]} to itself: {' = '.join(path)}. Leave {path[-1]} out of "
                "fixed, so that it is estimated."
            )
    return path[-1]


def require_free(fixed: Fixed, name: str) -> None:
    """For a parameter that is given a prior."""
    if other := ties_in(fixed).get(name):
        raise InputError(f"{name} is tied to {other} and also has a prior. Give that to {other}.")
    if name in fixed:
        raise InputError(f"{name} is fixed and also has a prior. Keep one of the two.")
