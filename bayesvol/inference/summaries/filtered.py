"""The filter's paths at values that a user gives."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvol.common.arguments import checked_values
from bayesvol.common.errors import InputError
from bayesvol.data.record import day_name
from bayesvol.posterior.likelihood import Likelihood


def _point(likelihood: Likelihood, parameters: Mapping[str, float]) -> np.ndarray:
    free, fixed = likelihood.names, likelihood.fixed
    values = checked_values("parameters", parameters, [*free, *fixed], likelihood.process.name)
    if missing := [name for name in free if name not in values]:
        raise InputError(f"filter needs a value for {', '.join(missing)} too.")
    likelihood.check_given(values, "parameters")
    return np.array([values[name] for name in free])


def filtered_table(likelihood: Likelihood, parameters: Mapping[str, float]) -> pd.DataFrame:
    """That of `bayesvol.Model.filter`."""
    process = likelihood.process
    terms, variances = process.recursion.terms, list(process.variances.values())
    paths = {name: f"path:{name}" for name in process.graph.paths}
    found = likelihood.outputs(
        _point(likelihood, parameters), [*variances, *terms, *paths.values()]
    )
    outputs = {name: by_draw[0] for name, by_draw in found.items()}
    columns = {name: outputs[name] for name in variances} | {
        "loglik": sum(outputs[term] for term in terms),
        "loglik_returns": outputs.get("ret", np.nan),
    }
    columns |= {name: outputs[path] for name, path in paths.items()}
    table = pd.DataFrame(columns, likelihood.data.rows.index)
    if (undefined := table["loglik"].isna()).any():
        raise InputError(
            f"At these values the likelihood is undefined on {day_name(undefined.idxmax())}: "
            "the variance is negative or overflows, or a parameter is outside its bounds. "
            "Print the model to see its admissible region."
        )
    return table
