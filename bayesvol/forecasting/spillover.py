"""How a vector HAR model's series move one another, and how much of them it explains."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import InputError
from bayesvol.inference.bands import spread_of
from bayesvol.inference.draws import Draws
from bayesvol.models.har import HarModel
from bayesvol.models.har_terms import LEAD, SPANS
from bayesvol.models.problem import Problem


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
    """

    coefficients: pd.DataFrame
    shares: pd.DataFrame
    directional: pd.DataFrame
    total: pd.Series
    horizon: int

    @property
    def table(self) -> pd.DataFrame:
        """The Diebold-Yilmaz table of means: a row a receiver, a column a source."""
        names = list(self.shares.index.unique("to"))
        return self.shares["mean"].unstack("from").loc[names, names]

    def __repr__(self) -> str:
        index = "{mean:.1f}% ({low:.1f} to {high:.1f})".format(**self.total)
        return f"Spillover over {self.horizon} days: {index}\n{self.table.round(1)}"


def _har(problem: Problem, method: str) -> Any:
    if not isinstance(problem.structure, HarModel):
        raise InputError(
            f"{method} is for HAR models, not {problem.structure.name}. Fit one of those."
        )
    return problem.structure


def r_squared(problem: Problem, draws: Draws) -> pd.Series:
    model, observed = _har(problem, "r_squared"), problem.sample.observed
    names = [f"mean_{i}" for i in range(model.size)]
    fitted, _ = model.run(names, problem.inputs(draws.flat.mean(axis=0)), problem.rows)
    residuals = observed - np.vstack(list(fitted.values())).T
    explained = 1 - (residuals**2).mean() / observed.var(ddof=0)
    return explained.set_axis(model.series or ["rv"]).rename("r_squared")


def _lag_matrices(model: Any, weights: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """The VAR(22) form, as (lags, draws, to, from). Parts of rv follow it by their slope on it."""
    lags = np.zeros((LEAD, len(weights), model.size, model.size))
    for k, term in enumerate(model.terms, start=1):
        prefix, days = model.prefixes[term.series], SPANS[term.span]
        part, whole = rows[f"{prefix}{term.source}_today"], rows[f"{prefix}rv_today"]
        lags[:days, :, :, term.series] += weights[:, :, k] * part.cov(whole) / whole.var() / days
    return lags


def _variance_shares(lags: np.ndarray, factor: np.ndarray, horizon: int) -> np.ndarray:
    covariance = factor @ factor.transpose(0, 2, 1)
    responses: list[Any] = [np.broadcast_to(np.eye(factor.shape[1]), factor.shape)]
    for _ in range(horizon - 1):
        responses.append(sum(lag @ past for lag, past in zip(lags, responses[::-1], strict=False)))
    parts = sum((response @ covariance) ** 2 for response in responses)
    parts = parts / np.diagonal(covariance, axis1=1, axis2=2)[:, None, :]
    return 100 * parts / parts.sum(axis=2, keepdims=True)


def spillover(problem: Problem, draws: Draws, horizon: int, prob: float) -> Spillover:
    model, estimated = _har(problem, "spillover"), draws.covariance is not None
    if model.size < 2:
        raise InputError(
            'Spillover needs several series: bv.fit("VHAR", {"a": daily, "b": other}).'
        )
    p = model.unpacked(
        problem.inputs(np.vstack([draws.flat[:estimated], spread_of(problem, draws)]))
    )
    lags = _lag_matrices(model, p.weights, problem.sample.rows)
    shares = _variance_shares(lags, p.factor, horizon)

    def summed_up(values: np.ndarray) -> dict[str, float]:
        around = values[estimated:]
        low, high = (
            np.quantile(around, [0.5 - prob / 2, 0.5 + prob / 2]) if len(around) else [np.nan] * 2
        )
        return {"mean": values[0] if estimated else values.mean(), "low": low, "high": high}

    def table(values: dict[Any, np.ndarray], levels: list[str]) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(values, names=levels)
        return pd.DataFrame([summed_up(each) for each in values.values()], index)

    series = list(enumerate(model.series))
    cross = {}
    for (i, to), (j, source) in ((a, b) for a in series for b in series if a != b):
        for k, term in enumerate(model.terms, start=1):
            if term.series == j:
                cross[to, source, f"{term.source}_{term.span}"] = p.weights[:, i, k]
        cross[to, source, "total"] = lags[:, :, i, j].sum(axis=0)
    others = shares * (1 - np.eye(model.size))
    flows = {"to": others.sum(axis=1), "from": others.sum(axis=2)}
    flows["net"] = flows["to"] - flows["from"]
    return Spillover(
        table(cross, ["to", "from", "term"]),
        table({(a, b): shares[:, i, j] for i, a in series for j, b in series}, ["to", "from"]),
        table(
            {(a, way): x[:, i] for i, a in series for way, x in flows.items()},
            ["series", "direction"],
        ),
        pd.Series(summed_up(flows["from"].mean(axis=1)), name="total"),
        horizon,
    )
