"""How a vector HAR model's series move one another, and how much of them it explains."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pytensor import grad

from bayesvol.common.errors import InputError
from bayesvol.compiler.recursion import double
from bayesvol.compiler.scalar.maps import Map
from bayesvol.definition.columns import Column, span_names
from bayesvol.definition.graph import DayGraph
from bayesvol.inference.estimate import Estimate
from bayesvol.inference.summaries.bands import mean_and_band
from bayesvol.posterior.posterior import Posterior


@dataclass(frozen=True)
class Spillover:
    """What `Fit.spillover` returns. Tables have ``mean``, ``low`` and ``high``.

    Attributes
    ----------
    coefficients : DataFrame
        By (to, from, term): each cross-series coefficient, and ``total``, the response of one
        series to a lasting unit rise in another, other things held.
    shares : DataFrame
        By (to, from): the percentage of one series' forecast error variance that comes from
        another's shocks, after Diebold and Yilmaz (2012).
    directional : DataFrame
        By (series, direction): what each gives ``to`` the others, takes ``from`` them, and ``net``.
    total : Series
        The spillover index: the mean percentage that comes from other series.
    horizon : int
    period : str
        What the horizon counts, such as "day".
    """

    coefficients: pd.DataFrame
    shares: pd.DataFrame
    directional: pd.DataFrame
    total: pd.Series
    horizon: int
    period: str = "day"

    @property
    def table(self) -> pd.DataFrame:
        """The Diebold-Yilmaz table of means: a row a receiver, a column a source."""
        names = list(self.shares.index.unique("to"))
        return self.shares["mean"].unstack("from").loc[names, names]

    def __repr__(self) -> str:
        index = "{mean:.1f}% ({low:.1f} to {high:.1f})".format(**self.total)
        return f"Spillover over {self.horizon} {self.period}s: {index}\n{self.table.round(1)}"


def _require_measures(posterior: Posterior, method: str) -> DayGraph:
    graph = posterior.process.graph
    if graph.response.has_volatility or any(each.mean is None for each in graph.leading):
        raise InputError(
            f"{method} is for HAR models, not {posterior.process.name}. Fit one of those."
        )
    return graph


def r_squared(posterior: Posterior, estimate: Estimate) -> pd.Series:
    leading = _require_measures(posterior, "r_squared").leading
    observed = posterior.data.observed[[each.column.label for each in leading]]
    names, inputs = [f"mean:{i}" for i in range(len(leading))], estimate.centre
    fitted = posterior.likelihood.outputs(inputs, names)
    residuals = observed - np.vstack(list(fitted.values())).T
    explained = 1 - (residuals**2).mean() / observed.var(ddof=0)
    return explained.set_axis([c.series or c.name for c, *_ in leading]).rename("r_squared")


def _linear_form(
    posterior: Posterior, inputs: np.ndarray, lagged: list[Column]
) -> tuple[np.ndarray, np.ndarray]:
    """The means' slopes on the past means, as (draws, to, lag), and the errors' Cholesky factor."""
    graph = posterior.process.graph
    recursion, size = graph.recursion, len(graph.leading)
    past = [graph.row[column] for column in lagged]
    slopes = [
        x for each in graph.leading for x in grad(each.mean, past, disconnected_inputs="ignore")
    ]
    factor = [x for each in graph.leading for x in [*each.loadings, *[double(0)] * size][:size]]
    at = Map.of([*recursion.parameters, *recursion.row], [*slopes, *factor])
    found = at(np.hstack([inputs, np.tile(posterior.rows.mean(axis=0), (len(inputs), 1))]))
    weights, factors = np.split(found, [len(slopes)], axis=1)
    return weights.reshape(len(inputs), size, len(lagged)), factors.reshape(-1, size, size)


def _lag_matrices(posterior: Posterior, weights: np.ndarray, lagged: list[Column]) -> np.ndarray:
    """The VAR form, as (lags, draws, to, from). Parts follow the whole by their slope on it."""
    process = posterior.process
    targets = {each.column.series: each.column for each in process.graph.leading}
    values = posterior.data.values.iloc[process.lead :]
    lags = np.zeros((process.lead, len(weights), len(targets), len(targets)))
    for k, column in enumerate(lagged):
        part, whole = (c.forward(values[c.source]) for c in (column, targets[column.series]))
        slope, source = part.cov(whole) / whole.var(), list(targets).index(column.series)
        lags[: column.days, :, :, source] += weights[:, :, k] * slope / column.days
    return lags


def _variance_shares(lags: np.ndarray, factor: np.ndarray, horizon: int) -> np.ndarray:
    covariance = factor @ factor.transpose(0, 2, 1)
    # The latest response comes first, and no more are kept than there are lags.
    responses: deque[Any] = deque([np.eye(factor.shape[1])], len(lags))
    parts = covariance**2
    for _ in range(horizon - 1):
        responses.appendleft(sum(lag @ past for lag, past in zip(lags, responses, strict=False)))
        parts += (responses[0] @ covariance) ** 2
    parts = parts / np.diagonal(covariance, axis1=1, axis2=2)[:, None, :]
    return 100 * parts / parts.sum(axis=2, keepdims=True)


def _figures(
    posterior: Posterior, draws: np.ndarray, horizon: int
) -> list[dict[tuple[str, ...], np.ndarray]]:
    """For each of the result's tables, each row's value at every draw."""
    graph = posterior.process.graph
    lagged = [column for column in graph.row if column.days]
    weights, factor = _linear_form(posterior, posterior.likelihood.inputs(draws), lagged)
    lags = _lag_matrices(posterior, weights, lagged)
    shares = _variance_shares(lags, factor, horizon)
    series = list(enumerate(graph.variances))
    named = span_names(sorted({column.days for column in lagged}))
    spans = {days: name for name, days in named.items()}
    cross: dict[tuple[str, ...], np.ndarray] = {}
    for (i, to), (j, source) in ((a, b) for a in series for b in series if a != b):
        for k, column in enumerate(lagged):
            if column.series == source:
                span = spans[column.days]
                cross[to, source, f"{column.name}_{span}"] = weights[:, i, k]
        cross[to, source, "total"] = lags[:, :, i, j].sum(axis=0)
    others = shares * (1 - np.eye(len(series)))
    flows = {"to": others.sum(axis=1), "from": others.sum(axis=2)}
    flows["net"] = flows["to"] - flows["from"]
    return [
        cross,
        {(a, b): shares[:, i, j] for i, a in series for j, b in series},
        {(a, way): x[:, i] for i, a in series for way, x in flows.items()},
        {("total",): flows["from"].mean(axis=1)},
    ]


def spillover(posterior: Posterior, estimate: Estimate, horizon: int, prob: float) -> Spillover:
    graph = _require_measures(posterior, "spillover")
    if len(graph.leading) < 2 or graph.first_state:
        raise InputError(
            'Spillover needs several series: bv.fit("VHAR", {"a": daily, "b": other}).'
        )
    spread = _figures(posterior, estimate.spread(posterior), horizon)
    central = estimate.reported(spread, lambda: _figures(posterior, estimate.centre, horizon))
    levels = (["to", "from", "term"], ["to", "from"], ["series", "direction"], ["total"])
    coefficients, shares, directional, total = (
        pd.DataFrame(
            [[middle[row].mean(), *mean_and_band(x, prob)[1:]] for row, x in around.items()],
            pd.MultiIndex.from_tuples(around, names=names),
            ["mean", "low", "high"],
        )
        for around, middle, names in zip(spread, central, levels, strict=True)
    )
    return Spillover(
        coefficients,
        shares,
        directional,
        total.iloc[0].rename("total"),
        horizon,
        posterior.data.period.name,
    )
