"""A covariance from SDs and partial correlations, any values of which give a valid one."""

from collections.abc import Sequence
from typing import Any

from bayesvol.compiler.recursion import Tensor


def correlation_names(series: Sequence[str]) -> list[list[str]]:
    """For each series, its correlation with each earlier one, given those before that."""
    return [
        [f"{'partial_' if j else ''}rho.{earlier}.{each}" for j, earlier in enumerate(series[:i])]
        for i, each in enumerate(series)
    ]


def cholesky(
    sds: Sequence[str], correlations: Sequence[Sequence[str]], p: Any
) -> list[list[Tensor]]:
    """The rows of the lower factor, from the parameters of those names."""
    rows = []
    for sd, names in zip(sds, correlations, strict=True):
        rest, row = p[sd], []
        for name in names:
            row.append(rest * p[name])
            rest = rest * (1 - p[name] ** 2) ** 0.5
        rows.append([*row, rest])
    return rows
