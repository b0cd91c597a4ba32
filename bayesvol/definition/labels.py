"""Keep the labels of a user's columns apart from the names that bayesvol uses itself."""

from collections.abc import Collection, Sequence

from bayesvol.common.errors import InputError
from bayesvol.definition.columns import JUMP_COLUMNS, OWN_PREFIX, RETURNS, TRANSFORMS, Column
from bayesvol.definition.family import Family

# An explained series' label also names an output of the recursion, a variable of the pm.Model,
# and one of ArviZ data.
_OUTPUTS = ("variance", "log_variance", "total", "growth")
_OUTPUT_KINDS = ("z:", "state:", "mean:", "spread:", "path:")
_VARIABLES = ("date", "chain", "draw", "model_id", "initial_variance", "initial_return", "ret_data")


def _apart(column: Column, taken: Collection[str]) -> Column:
    while column.label in taken or column.label.startswith((":", *_OUTPUT_KINDS)):
        column = column._replace(prefixes=column.prefixes + 1)
    return column


def regressor_columns(names: Sequence[str], family: Family, regimes: int) -> dict[str, Column]:
    """A regressor called ``log_rv`` is not the logarithm that a model takes of ``rv``."""
    if lags := {name for series in family.slow for name in series.columns}.intersection(names):
        raise InputError(f"slow= makes a column {min(lags)!r} of its own. Rename the regressor.")
    measures = ["rv", "c", *JUMP_COLUMNS, *family.measures, *family.derived]
    taken = {Column(name, each).label for name in measures for each in TRANSFORMS if each}
    if regimes > 1:  # Their limits read these two beside the regressors' means.
        taken |= {"variance", "rounding"}
    plain, found = {Column(name).label: name for name in (*measures, *family.known)}, {}
    for name in dict.fromkeys(names):
        others = {label for label, owner in plain.items() if owner != name}
        found[name] = _apart(Column(name), taken | others)
        taken.add(found[name].label)
    return found


def explained(column: Column, parameters: Collection[str], labels: Collection[str]) -> Column:
    """The column under a label that is free to name its term; ``labels`` are the row's."""
    if column.name == RETURNS:
        return column
    others = set(labels) - {column.label}
    return _apart(column, {*_OUTPUTS, *_VARIABLES, *parameters, *others})


def free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name = OWN_PREFIX + name
    return name
