"""What a backtest returns: its forecasts, and their scores and tests."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from bayesvol.common.arguments import choose, whole_number
from bayesvol.common.errors import InputError, warn
from bayesvol.common.records import Json
from bayesvol.common.tables import html_block
from bayesvol.data.periods import period_of
from bayesvol.evaluation import losses, significance, var_tests
from bayesvol.evaluation.panel import Panel
from bayesvol.forecasting.levels import is_breach, suffix


@dataclass(kw_only=True, eq=False, repr=False)
class Backtest:
    """Forecasts made out of sample, with their scores and tests.

    All models are scored on the same days. One that lacks a forecast on any of them has NaN
    for the scores that need it, and is left out of those ranks and tests.

    Attributes
    ----------
    forecasts : DataFrame
        Indexed by (model, date): ``ret``, ``variance``, ``var_*`` and ``es_*`` for each level,
        ``logp``, ``pit``, ``proxy``, ``pareto_k`` and ``refit``. With ``cumulative=True`` they
        are of the sum over the horizon that ends on that date.
    in_sample : DataFrame
        The same for each day of the first training window, without ``pareto_k`` and ``refit``.
    refits : Series
        How often each model was refitted.
    weights : DataFrame or None
        Stacking weights, a row a date and a column a model.
    failures : dict
        The message of each model that failed.
    notes : dict
        Each model's warnings.
    levels : tuple of float
        Tail probabilities of VaR and ES.
    horizon : int
        Days between a forecast's origin and its target.
    settings : dict
        The options of the run.
    """

    forecasts: pd.DataFrame
    in_sample: pd.DataFrame
    refits: pd.Series
    weights: pd.DataFrame | None
    failures: dict[str, str]
    notes: dict[str, list[str]]
    levels: tuple[float, ...]
    horizon: int
    settings: Json
    # By the proxy's name, this run's first: each model's ``variance`` and that ``proxy``.
    _proxies: dict[str, pd.DataFrame] = field(default_factory=dict)

    def losses(self, sample: str = "out") -> pd.DataFrame:
        """Score every model by every loss.

        Parameters
        ----------
        sample : {"out", "in"}
            The test days, or the first training window.

        Returns
        -------
        DataFrame
            A row a model. Lower is better, but for ``log_score``, the sum of ``logp``.
            ``rank_sum`` adds the ranks under the eight distinct variance losses, and
            ``var_rank_sum`` those under ``rql_*`` and ``sts_*``.
        """
        if sample not in ("out", "in"):
            raise InputError(f'sample must be "out" or "in", not {sample!r}.')
        panel = Panel(
            self.forecasts if sample == "out" else self.in_sample, self.levels, sample == "in"
        )
        table = pd.DataFrame({name: panel.daily(name).mean(skipna=False) for name in panel.names})
        for name in losses.ROOT_OF_MEAN:
            table[name] = np.sqrt(table[name])
        table["log_score"] *= -len(panel.dates)
        table["rank_sum"] = _rank_sum(table[list(losses.RANKED)])
        table["var_rank_sum"] = _rank_sum(table.filter(regex="^(rql|sts)_"))
        panel.tell()
        return table

    def daily_losses(self, loss: str = "qlike") -> pd.DataFrame:
        """Return one loss for each test day.

        Parameters
        ----------
        loss : str
            A column of `losses` other than the rank sums. ``rmse``, ``rmspe`` and ``hrmse``
            give the squares under the root. ``log_score`` gives ``-logp``, so that lower is
            always better.

        Returns
        -------
        DataFrame
            A row a date and a column a model.
        """
        panel = Panel(self.forecasts, self.levels)
        if str(loss).lower() not in panel.names:
            raise InputError(f"There is no loss {loss!r}. Choose from {', '.join(panel.names)}.")
        daily = panel.daily(loss.lower())
        panel.tell()
        return daily

    def by_proxy(self, loss: str = "qlike") -> pd.DataFrame:
        """Score the variance forecasts against each proxy, to see whether the winner depends on it.

        Parameters
        ----------
        loss : str
            One of the variance losses of `losses`.

        Returns
        -------
        DataFrame
            A row a model. The first column is this run's proxy. The others are the same measure
            with or without the Hansen-Lunde factor, and the squared return.
        """
        loss, columns = choose("loss", loss, losses.VARIANCE_LOSSES), {}
        for name, table in (self._proxies or {"proxy": self.forecasts}).items():
            panel = Panel(table, self.levels)
            mean = panel.daily(loss).mean(skipna=False)
            columns[name] = np.sqrt(mean) if loss in losses.ROOT_OF_MEAN else mean
            panel.tell()
        return pd.DataFrame(columns)

    def var_tests(self) -> pd.DataFrame:
        """Test each model's VaR and ES.

        With under 100 expected breaches, the p-values are exact or simulated.
        Forecasts of several days overlap. Each test is then run on every series of days a horizon
        apart, and reports the worst, with its p-value multiplied by their number.

        Returns
        -------
        DataFrame
            Indexed by (model, level): ``days``, ``breaches``, ``expected`` and ``rate``; the
            statistics ``kupiec``, ``independence``, ``conditional_coverage``, ``dq``
            (Engle–Manganelli) and ``es`` (Du–Escanciano), each with its p-value in ``*_p``;
            ``es_ratio``, the realised over the forecast shortfall; ``traffic_light``; and
            ``joint_p``, Bonferroni's bound over ``kupiec``, ``dq`` and ``es``, with its ``verdict``
            at 5%: "rejected", "not rejected" or "too few days".
        """
        panel = Panel(self.forecasts, self.levels)
        rows = []
        for model in panel.models:
            for level in self.levels:
                columns = ("ret", f"var_{suffix(level)}", f"es_{suffix(level)}", "pit")
                ret, var, es, pit = (panel.column(name)[model].to_numpy() for name in columns)
                complete = not (np.isnan(ret).any() or np.isnan(var).any())
                tests = partial(var_tests.all_tests, ret, var, es, pit, level, self.horizon)
                rows.append(tests() if complete else {})
                panel.note_gaps(model, np.isnan(ret + var), columns[1])
        panel.tell()
        index = pd.MultiIndex.from_product([panel.models, self.levels], names=["model", "level"])
        return pd.DataFrame(rows, index=index, columns=list(var_tests.COLUMNS))

    def diebold_mariano(self, loss: str = "qlike") -> pd.DataFrame:
        """Test each pair of models for equal mean loss.

        Parameters
        ----------
        loss : str
            As in `daily_losses`.

        Returns
        -------
        DataFrame
            Indexed by (model, against): the mean ``difference``, the ``statistic`` with a HAC
            variance, a two-sided ``pvalue``, and ``adjusted_pvalue``, which allows for the number
            of pairs by Holm's method. Negative values favour ``model``.
        """
        daily = self._comparable(loss)
        pairs = list(combinations(daily.columns, 2))
        rows = []
        for pair in pairs:
            first, second = (daily[model].to_numpy() for model in pair)
            outcome = significance.diebold_mariano(first, second, self.horizon)
            rows.append(((first - second).mean(), *outcome))
        index = pd.MultiIndex.from_tuples(pairs, names=["model", "against"])
        table = pd.DataFrame(rows, index, ["difference", "statistic", "pvalue"], dtype=float)
        return table.assign(adjusted_pvalue=significance.holm(table["pvalue"]))

    def confidence_set(
        self, loss: str = "qlike", *, size: float = 0.1, seed: int | None = 0
    ) -> pd.DataFrame:
        """Find the model confidence set of Hansen, Lunde and Nason.

        Parameters
        ----------
        loss : str
            As in `daily_losses`.
        size : float
            The set holds the best model with probability ``1 - size`` in large samples.
        seed : int or None
            Seed of the bootstrap.

        Returns
        -------
        DataFrame
            A row a model, best first: mean daily ``loss``, ``pvalue`` and ``included``.
        """
        significance.check_size(size)
        seed = None if seed is None else whole_number("seed", seed, 0)
        daily = self._comparable(loss)
        table = daily.mean().to_frame("loss")
        table["pvalue"] = significance.confidence_pvalues(daily.to_numpy(), self.horizon, seed)
        table["included"] = table["pvalue"] >= size
        return table.sort_values("loss", kind="stable")

    def _comparable(self, loss: str) -> pd.DataFrame:
        daily = self.daily_losses(loss)
        for model in daily.columns[np.isinf(daily).any()]:
            warn(f"{model} has an infinite {loss} loss, and is left out of the comparison.")
        daily = daily.loc[:, np.isfinite(daily).all()]
        if daily.empty:
            raise InputError(f"No model has a finite {loss} on every day. Choose another loss.")
        return daily

    def _repr_html_(self) -> str:
        table = self.losses()[["qlike", "mse", "log_score", "rank_sum"]]
        for level in self.levels:
            var = self.forecasts[f"var_{suffix(level)}"]
            breached, known = pd.Series(is_breach(self.forecasts["ret"], var, level)), var.notna()
            table[f"breaches_{suffix(level)}"] = (
                breached[known].groupby("model").sum().astype(object)
            )
        table["refits"] = self.refits.astype(object)
        notes = [f"Variances are scored against {name}." for name in self._proxies][:1]
        notes += [f"{model} failed: {message}" for model, message in self.failures.items()]
        return html_block(repr(self).splitlines()[0], table, notes)

    def __repr__(self) -> str:
        models, days = (self.forecasts.index.unique(level) for level in (0, 1))
        summed = ", summed" if self.settings.get("cumulative") else ""
        lines = [f"Backtest: {len(days)} {period_of(days).name}s, horizon {self.horizon}{summed}"]
        for model in models:
            refits = f"  refits: {self.refits[model]}" if model in self.refits else ""
            notes = f"  notes: {len(self.notes[model])}" if self.notes.get(model) else ""
            lines.append(f"  {model:<{max(map(len, models))}}{refits}{notes}".rstrip())
        lines += [f"  {model} failed: {message}" for model, message in self.failures.items()]
        return "\n".join(lines)


def _rank_sum(table: pd.DataFrame) -> pd.Series:
    """Add ranks among the models that have every loss that any model has."""
    return table.dropna(axis=1, how="all").dropna().rank().sum(axis=1, min_count=1)
