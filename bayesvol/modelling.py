"""Build a model from a name and a table, fit it, or load its fit."""

import inspect
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesvol import compat, storage
from bayesvol.arguments import checked_values
from bayesvol.errors import InputError
from bayesvol.fitting import Fit
from bayesvol.inference import samplers
from bayesvol.inference.pymc_nuts import draws_of
from bayesvol.models.checks import day_name
from bayesvol.models.problem import Problem
from bayesvol.models.recipe import Recipe
from bayesvol.progress import progress_bar
from bayesvol.reporting.equations import typeset
from bayesvol.tables import html_block


class Model:
    """A model with its data and priors. Make one with `bayesvol.model`.

    Printing it shows its equations, its admissible region and its priors.
    """

    def __init__(self, recipe: Recipe, problem: Problem) -> None:
        self._recipe, self._problem = recipe, problem

    @property
    def name(self) -> str:
        """The model's name in its standard spelling."""
        return self._recipe.name

    @property
    def parameters(self) -> list[str]:
        """The names of the free parameters."""
        return list(self._problem.names)

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the days and columns that the model reads."""
        return self._problem.sample.table.copy()

    @cached_property
    def pymc(self) -> Any:
        """The model as an ordinary ``pm.Model``."""
        from bayesvol.models.pymc_model import build

        return build(self._problem)

    def filter(self, parameters: Mapping[str, float]) -> pd.DataFrame:
        """Run the recursion at one set of parameter values.

        Parameters
        ----------
        parameters : dict or Series
            A value for each free parameter. It need not be stationary.

        Returns
        -------
        DataFrame
            A row a day: ``variance``, given the days before; ``loglik``; and its returns' part,
            ``loglik_returns``.
        """
        problem = self._problem
        values = checked_values(
            "parameters", parameters, [*problem.names, *problem.fixed], self.name
        )
        if missing := [name for name in problem.names if name not in values]:
            raise InputError(f"filter needs a value for {', '.join(missing)} too.")
        if moved := [n for n, value in problem.fixed.items() if values.get(n, value) != value]:
            raise InputError(f"{moved[0]} is fixed at {problem.fixed[moved[0]]:g}. Leave it out.")
        inputs = problem.inputs(np.array([values[name] for name in problem.names]))
        terms = problem.structure.recursion.terms
        variances = list(problem.structure.variances.values())
        outputs, _ = problem.structure.run([*variances, *terms], inputs, problem.rows)
        columns = {name: outputs[name][0] for name in variances} | {
            "loglik": sum(outputs[term][0] for term in terms),
            "loglik_returns": outputs["ret"][0] if "ret" in terms else np.nan,
        }
        table = pd.DataFrame(columns, problem.sample.rows.index)
        if (undefined := table["loglik"].isna()).any():
            raise InputError(
                f"At these values the likelihood is undefined on {day_name(undefined.idxmax())}: "
                "the variance is negative or overflows, or a parameter is outside its bounds. "
                "Print the model to see its admissible region."
            )
        return table

    def fit(
        self,
        sampler: str = "nuts",
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        cores: int | None = None,
        seed: int | None = None,
        target_accept: float | None = None,
        start: Mapping[str, float] | None = None,
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior, or maximise the likelihood.

        Parameters
        ----------
        sampler : {"nuts", "pymc", "arwm", "arwm-log", "ram", "mle"}
            NUTS by nutpie, PyMC's own NUTS, the papers' adaptive Metropolis, the same adapting on
            the log scale, Vihola's block sampler, or maximum likelihood,
            which has no use for the lengths or the seed.
        draws, tune : int, optional
            Kept and discarded iterations of each chain: 1,000 and 1,000 for NUTS, 20,000 and
            5,000 for ARWM.
        chains : int, default 4
        cores : int, optional
            Chains run at once; all cores by default. The draws do not depend on it.
        seed : int, optional
            The same seed gives the same draws. Without one, the seed used is in ``fit.settings``.
        target_accept : float, optional
            For NUTS. By default pilot runs choose it, or choose independence Metropolis where
            NUTS would diverge; ``fit.settings`` has what ran.
        start : dict, optional
            Values at which every chain starts, instead of scattered around the heaviest peak.
        progress : bool, default True
            Show a progress bar in a terminal or notebook.

        Returns
        -------
        Fit

        Warns
        -----
        FitWarning
            On divergences, a high R-hat, a low ESS, a second mode, a spent budget, an answer that
            comes mostly from a default prior, or a fit on the region's edge.
        """
        self._require_unchanged()
        return self._fit(
            sampler=sampler,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            seed=seed,
            target_accept=target_accept,
            start=start,
            progress=progress,
        )

    def embed(self, prefix: str, *, parameters: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Add this model to the ``pm.Model`` that you are building.

        Parameters
        ----------
        prefix : str
            Its variables are named ``prefix::name``.
        parameters : dict, optional
            Your own scalar random variables or expressions, to stand for these parameters.

        Returns
        -------
        dict
            Every parameter's tensor by name.
        """
        from bayesvol.models import pymc_model

        return pymc_model.embed(self._problem, prefix, {} if parameters is None else parameters)

    def fit_from(self, idata: Any, prefix: str = "") -> Fit:
        """Make a `Fit` of draws that you sampled yourself, to forecast with or to save.

        Its priors are not known, so `Fit.update` and `Fit.prior_sensitivity` refuse it.

        Parameters
        ----------
        idata : ArviZ data
            From ``pm.sample`` on `pymc`, or on a model that this one was embedded in.
        prefix : str, optional
            As given to `embed`.

        Returns
        -------
        Fit
        """
        names = [f"{prefix}::{name}" if prefix else name for name in self.parameters]
        posterior = compat.groups_of(idata).get("posterior", {})
        if missing := [name for name in names if name not in posterior]:
            raise InputError(
                f"The posterior has no {missing[0]!r}. Check the prefix and the model."
            )
        return Fit(self, draws_of(idata, names, {"sampler": "external"}))._warned()

    def _fit(self, progress: bool = True, **options: Any) -> Fit:
        if unknown := [name for name in options if name not in (*SAMPLING_OPTIONS, "earlier")]:
            raise InputError(
                f"{unknown[0]!r} is no option of sampling. Choose from "
                f"{', '.join(SAMPLING_OPTIONS)}."
            )
        with progress_bar(f"Fitting {self.name}", wanted=progress and options["sampler"] != "mle"):
            result = samplers.run(self._problem, **options)
        return Fit(self, result)._warned()

    def _on(self, table: pd.DataFrame) -> "Model":
        """The same model on another table that is in percent."""
        return Model(self._recipe, self._recipe.problem(table, "percent"))

    def _require_unchanged(self) -> None:
        if "pymc" in self.__dict__:
            from bayesvol.models.pymc_model import was_changed

            if was_changed(self.pymc, self._problem):
                raise InputError(
                    "model.pymc has new variables or data, which model.fit would not see. Sample "
                    "it with pm.sample, or build a new model with bv.model."
                )

    def _heading(self) -> str:
        days = self._problem.sample.rows.index
        return f"{self.name} on {len(days)} days, {day_name(days[0])} to {day_name(days[-1])}"

    def _priors(self) -> pd.DataFrame:
        problem = self._problem
        shown = {name: f"= {value:g} (fixed)" for name, value in problem.fixed.items()}
        shown |= {name: f"~ {prior}" for name, prior in problem.priors.items()}
        rows = [(p.name, shown[p.name], p.meaning) for p in problem.structure.parameters]
        return pd.DataFrame(rows, columns=["parameter", "prior", "meaning"]).set_index("parameter")

    def __repr__(self) -> str:
        problem, priors = self._problem, self._priors()
        width = max(map(len, priors.index))
        lines = [self._heading(), "", *(f"  {line}" for line in problem.structure.equations())]
        lines += [f"  {n} = {v:.6g}" for n, v in self._recipe.shown_settings(problem).items()]
        lines += ["", "Priors, restricted to the admissible region"]
        lines += [f"  {n:<{width}} {prior:<38} {m}".rstrip() for n, prior, m in priors.itertuples()]
        if conditions := problem.conditions:
            lines += ["", "Admissible region", *(f"  {condition}" for condition in conditions)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        region = "; ".join(self._problem.conditions)
        notes = [f"The priors are restricted to: {region}"] * bool(region)
        names = [
            *self._recipe.options.get("series", ()),
            *self._recipe.options.get("regressors", ()),
        ]
        equations = typeset(self._problem.structure.equations(), names)
        return html_block(self._heading(), self._priors(), notes, equations)


def model(
    name: str,
    daily: Any,
    *,
    priors: Mapping[str, Any] | str | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Model:
    """Build a model without fitting it.

    Parameters
    ----------
    name : str
        One of `bayesvol.models`, in any case.
    daily : DataFrame, or a dict of them for vector HAR
        A row a day, oldest first, with log returns ``ret`` and the measures that the model
        reads. A first day without a return is dropped.
    priors : dict or "flat", optional
        PyMC distributions by parameter name, such as ``{"beta": pm.Beta.dist(20, 5)}``. Each is
        restricted to the admissible region. "flat" is uniform over that region.
    fixed : dict, optional
        Parameters to hold at given values.
    dist : {"normal", "t", "skewt"}
        The innovation. HAR models take the first two.
    news : {"absolute", "quadratic"}
        For EGARCH.
    scale : {"volatility", "variance", "log"}
        For HAR models.
    robust : {"medrv", "bv", "minrv"}, optional
        For HAR models with jumps: the measure that splits ``rv``, in place of ``c`` and ``j``.
    mean : {"zero", "constant", "ar1"}
    regressors : list of str, optional
        Columns that enter the recursion a day later, with coefficients ``gamma_<column>``.
    initial_variance : float, optional
        The first day's variance; by default that of the returns.
    stationary : bool, default True
        False lifts the bound on persistence.
    invertible : bool, default True
        False admits values at which the filter does not forget its start. That can happen in
        EGARCH, LRG and your own models, and the likelihood is jagged there.
    units : {"percent", "decimal"} or dict, optional
        The table's units, guessed by default; ``{"ret": ..., "measures": ...}`` gives them apart.
        Priors, fixed values and results are always in percent.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the table or an option is at fault.
    """
    recipe = Recipe.of(name, priors, fixed, options, daily)
    return Model(recipe, recipe.problem(daily, options.get("units")))


SAMPLING_OPTIONS: Sequence[str] = list(inspect.signature(Model.fit).parameters)[1:]


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that shape the model, and those for the sampler."""
    sampling = {name: value for name, value in options.items() if name in SAMPLING_OPTIONS}
    return {name: value for name, value in options.items() if name not in sampling}, sampling


def fit(name: str, daily: Any, **options: Any) -> Fit:
    """Build a model and fit it.

    Parameters
    ----------
    name : str
        The model, such as "LRG-CJ".
    daily : DataFrame
        The daily table.
    **options
        Those of `bayesvol.model` and of `Model.fit`.

    Returns
    -------
    Fit
    """
    building, sampling = split_options(options)
    return model(name, daily, **building).fit(**sampling)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Fit
        With its data, options and priors as they were, ready to use or to fit again.
    """
    stored = storage.read(path)
    return Fit(Model(stored.recipe, stored.problem), stored.draws, stored.other_groups)
