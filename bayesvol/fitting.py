"""A fitted model and what can be read from it."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from bayesvol import compat, storage
from bayesvol.arguments import check_probability, true_or_false, whole_number
from bayesvol.core.posterior import Posterior
from bayesvol.core.preparing import flattened
from bayesvol.core.specification import Specification
from bayesvol.data.record import day_name
from bayesvol.errors import FitWarning, InputError, warn
from bayesvol.forecasting import checks, forecast, persistence, replicas, residuals
from bayesvol.forecasting.forecaster import Forecaster
from bayesvol.forecasting.levels import DEFAULT_LEVELS, checked_levels
from bayesvol.forecasting.new_days import joined_days
from bayesvol.forecasting.spillover import Spillover, r_squared, spillover
from bayesvol.inference import diagnostics, groups, regime_odds
from bayesvol.inference.bands import path_bands, variance_bands
from bayesvol.inference.criteria import HIGH_PARETO_K, Scores, score, thinned
from bayesvol.inference.draws import Draws
from bayesvol.inference.evidence import Evidence, evidence
from bayesvol.inference.prior_weight import prior_led
from bayesvol.inference.samplers import OWN, resolve
from bayesvol.inference.summary import summarise
from bayesvol.tables import headed_rightly, html_block

SCALED_PRIORS = (
    "Default priors take their scale from the data, so a marginal likelihood under them uses the "
    "data twice, mildly. Bayes factors hang on priors: state them, or give your own."
)
UNKNOWN_PRIOR = "The prior is not known here, so the model cannot be fitted again or backtested."
# Below this error, a heavy tail of the weights has too little of their sum to matter.
_ROUGH_EVIDENCE = 0.02


class Fittable(Protocol):
    """What a fit needs of its `bayesvol.Model`."""

    _spec: Specification
    _posterior: Posterior

    def _on(self, table: pd.DataFrame) -> Self: ...

    def _fit(self, progress: bool = True, **options: Any) -> "Fit[Any]": ...


M = TypeVar("M", bound=Fittable)


class Fit(Generic[M]):
    """The posterior of a model, or its maximum-likelihood estimate.

    Get one from `bayesvol.fit`, `Model.fit` or `bayesvol.load`.

    Attributes
    ----------
    model : Model
        What was fitted, with its data and priors.
    """

    def __init__(
        self, model: M, draws: Draws, other_groups: Mapping[str, Any] | None = None
    ) -> None:
        self.model = model
        self._posterior, self._draws = model._posterior, draws
        self._other_groups = dict(other_groups or {})
        self._own_sampler: Any = None

    @property
    def name(self) -> str:
        """The model's name."""
        return self.model._spec.name

    @property
    def settings(self) -> dict[str, Any]:
        """What the sampler ran with, such as ``sampler``, ``seed`` and ``seconds``."""
        return dict(self._draws.settings)

    @cached_property
    def idata(self) -> Any:
        """The fit as ArviZ data, with a ``date`` coordinate.

        Its ``log_likelihood`` group is left out when it would pass 50 million values.
        """
        made = groups.basic(self._posterior, self._draws) | groups.pointwise(
            self._posterior, self._draws
        )
        return compat.inference_data(made | self._other_groups)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Summarise each free parameter, and the other variables of a function of priors.

        Parameters
        ----------
        prob : float, default 0.95
            The mass of the highest posterior density interval.

        Returns
        -------
        DataFrame
            ``mean sd hpd_low hpd_high iact ess r_hat``, where ``ess`` is ArviZ's bulk ESS and
            ``iact`` the number of draws over it. Under maximum likelihood ``mean`` is the
            estimate, and ``robust_se z p_value wald_low wald_high`` come from the sandwich
            covariance, which is HAC for HAR. There ``sd`` is the Hessian's standard error, and the
            ``hpd_`` columns, which are not shown, hold its Wald interval.
        """
        if prob == 0.95:
            return self._summary.copy()
        return summarise(self._draws, self._posterior, prob)

    def criteria(self, *, per_observation: bool = False) -> pd.Series:
        """Information criteria on the deviance scale, so that lower is better.

        Parameters
        ----------
        per_observation : bool, default False
            Divide all but ``k`` and ``n`` by the number of days, as EViews and rugarch do.

        Returns
        -------
        Series
            ``loglik``, at the maximum-likelihood estimate; ``loglik_returns``, its returns'
            part; ``k``, ``n``, ``aic``, ``bic``, ``caic`` and ``abic``; and from the draws
            ``dic``, ``waic`` and ``loo``. Use `bayesvol.compare` across families.

        Warns
        -----
        FitWarning
            If Pareto's k is high on some days.
        """
        self._warn(self._score_complaints())
        found = self._scores.criteria().rename(self.name)
        if true_or_false("per_observation", per_observation):
            found[found.index.difference(["k", "n"])] /= found["n"]
        return found

    def marginal_likelihood(self) -> pd.Series:
        """The log of the likelihood's mean under the priors, normalised over the admissible region.

        It comes from importance sampling over every mode, whichever sampler made the fit.

        Returns
        -------
        Series
            ``log_ml`` and its Monte Carlo error, ``se``.

        Raises
        ------
        InputError
            Under flat priors and maximum likelihood, which have none.

        Warns
        -----
        FitWarning
            If default priors, which take their scale from the data, are part of it.
        """
        self._warn(self._evidence_complaints() + [SCALED_PRIORS] * self._has_scaled_priors)
        return pd.Series({"log_ml": self._evidence.log_ml, "se": self._evidence.se}, name=self.name)

    def volatility(self, prob: float = 0.95, *, smoothed: bool = False) -> pd.DataFrame:
        """Each day's conditional volatility, given the days before it.

        Parameters
        ----------
        prob : float, default 0.95
            The mass of the equal-tailed bands. In SV and RSV they hold the latent path's
            uncertainty as well as the parameters'.
        smoothed : bool, default False
            Condition on all the days, the later ones too. That changes only a latent volatility:
            in the GARCH family the parameters and the earlier days determine it.

        Returns
        -------
        DataFrame
            The posterior means of ``volatility`` (percent) and ``variance``, each with ``_low``
            and ``_high``. Under maximum likelihood the bands come from the estimate's normal
            approximation, with the sandwich covariance. In SV and RSV the first two days, unless
            smoothed, have posterior medians.
        """
        check_probability("prob", prob)
        return variance_bands(
            self._posterior, self._draws, prob, true_or_false("smoothed", smoothed)
        )

    def states(self, prob: float = 0.95) -> pd.DataFrame:
        """The path of each named component, such as the ``long_run`` of MIDAS and CGARCH.

        Parameters
        ----------
        prob : float, default 0.95
            The mass of the equal-tailed bands.

        Returns
        -------
        DataFrame
            A row a day: each component's posterior mean, with ``_low`` and ``_high``. A component
            of the state is given the days before.
        """
        check_probability("prob", prob)
        return path_bands(self._posterior, self._draws, prob)

    def regimes(self, prob: float = 0.95) -> pd.DataFrame:
        """Each regime's probability on each day. Regime 1 is the calmest.

        Parameters
        ----------
        prob : float, default 0.95
            The mass of the equal-tailed bands, which show the parameters' uncertainty.

        Returns
        -------
        DataFrame
            A row a day. For regime 1: ``smoothed_1``, given all days; ``filtered_1``, given
            the days up to that one; and ``predicted_1``, given those before it. Each has ``_low``
            and ``_high``.
        """
        check_probability("prob", prob)
        return regime_odds.table(self._posterior, self._draws, prob)

    def diagnostics(self, lags: int = 10) -> pd.DataFrame:
        """Test the standardised residuals at the posterior mean.

        Parameters
        ----------
        lags : int, default 10
            For the Ljung-Box and ARCH-LM tests.

        Returns
        -------
        DataFrame
            Rows ``ljung_box``, ``ljung_box_squares``, ``arch_lm``, ``sign_bias`` and ``pit``, the
            last a Jarque-Bera test of the PIT's normal quantiles. Each has its chi-squared
            ``statistic``, ``df`` and ``p_value``, whether it ``passed`` at 5%, and what to try
            ``if_failed``.
        """
        return residuals.tests(self._forecaster(True), lags)

    def persistence(self, prob: float = 0.95) -> pd.DataFrame:
        """How long a shock to the variance lasts, counting its feedback through the measures.

        Parameters
        ----------
        prob : float, default 0.95
            The mass of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            The ``persistence``, the share of a shock that is left a day later; its ``half_life`` in
            days; and the ``long_run_volatility`` in percent a day, at which forecasts settle. Each
            has its ``estimate``, which is the posterior median, ``low`` and ``high``.

        Warns
        -----
        FitWarning
            If the persistence may reach 1, where the other two are infinite.
        """
        check_probability("prob", prob)
        table, complaints = persistence.table(self._forecaster(True), self._draws, prob)
        self._warn(complaints + checks.of_long_run(self._typical))
        return table

    def forecast(
        self,
        horizon: int = 1,
        *,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        prob: float = 0.95,
        paths: int = 20_000,
        seed: int = 0,
        plug_in: bool = False,
        shocks: str = "model",
        future: Any = None,
    ) -> pd.DataFrame:
        """Forecast the variance and the risk of the days after the sample.

        Parameters
        ----------
        horizon : int, default 1
            The number of trading days.
        levels : float or list of float, default (0.01, 0.05)
            Tail probabilities for VaR and ES.
        prob : float, default 0.95
            The mass of the equal-tailed bands.
        paths : int, default 20000
            Simulated paths, rounded up to a multiple of the draws. Step 1 uses none.
        seed : int, default 0
        plug_in : bool, default False
            Use the posterior mean alone, ignoring the parameters' uncertainty.
        shocks : {"model", "residuals"}
            What the paths draw: the fitted innovation, or the standardised residuals, centred and
            scaled. Step 1 is the fitted innovation's under both.
        future : DataFrame, optional
            The coming values of regressors and other columns that the model reads and does not
            explain, a row a step, with measures in percent squared. Those that are known in
            advance must be here.

        Returns
        -------
        DataFrame
            A row a step: ``variance``, then ``var_1``, ``es_1`` and so on as percent returns, each
            with ``_low`` and ``_high``; ``cumulative_var_1`` and so on for the return up to that
            step; ``cumulative_variance``, the sum of the variances; ``cumulative_ret_variance``,
            the variance of that return, in which the mean moves too; and ``statistic``, which is
            "median" where the model gives variance and ES no finite mean. A HAR model gives
            ``forecast`` on its own scale and ``variance``, with predictive bands.

        Warns
        -----
        FitWarning
            If medians stand for means, the persistence reaches 1, zeros or one day decide the
            figures, a slow series leaves its range, or the forecast is far from the data's size.
        """
        check_probability("prob", prob)
        levels = checked_levels(levels)
        ahead = forecast.outlook(self._forecaster(plug_in), horizon, paths, seed, shocks, future)
        if ahead.horizon > 1:
            self._warn(self._persistence_complaints())
        elif ahead.shocks != "model":
            self._warn(["shocks= acts beyond one day only, so this is the innovation's forecast."])
        table = forecast.table(ahead, levels, prob)
        variances = dict(enumerate(table["variance"].to_numpy().reshape(-1, ahead.horizon).T))
        self._warn(self._sample_checks + checks.of_forecast(self._typical, variances, ahead.future))
        return table

    def simulate(
        self,
        horizon: int = 1,
        *,
        paths: int = 20_000,
        seed: int = 0,
        shocks: str = "model",
        future: Any = None,
    ) -> Any:
        """Simulate the days after the sample: the paths behind `forecast`.

        Parameters
        ----------
        horizon, paths, seed, shocks, future
            As for `forecast`.

        Returns
        -------
        xarray.Dataset
            ``ret``, ``cumulative_ret``, ``variance``, the measures that the model explains and
            the components that it names, by ``path`` and ``step``.
        """
        ahead = forecast.outlook(self._forecaster(False), horizon, paths, seed, shocks, future)
        self._warn(self._sample_checks + self._outlook_checks)
        return groups.by_path(forecast.paths(ahead))

    def posterior_predictive(self, seed: int = 0) -> Any:
        """Draw each fitted day given the days before it, as ``arviz.loo_pit`` needs.

        PyMC's own posterior predictive draws whole new paths instead.

        Parameters
        ----------
        seed : int, default 0

        Returns
        -------
        ArviZ data
            `idata` with a ``posterior_predictive`` group: a value a draw and a day for each series
            that the model explains. A later series is drawn given the day's earlier ones.
        """
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        drawn = replicas.one_step(self._posterior, self._draws.flat, rng)
        group = groups.by_day(self._posterior, self._draws, drawn)
        return compat.inference_data(compat.groups_of(self.idata) | {"posterior_predictive": group})

    def update(self, new_days: Any, *, units: Any = None, **sampling: Any) -> "Fit[M]":
        """Bring the fit up to date, reusing its compiled model.

        Parameters
        ----------
        new_days : DataFrame
            The days that follow the sample. Days that the fit has already may be there too, if
            they are unchanged.
        units : {"percent", "decimal"} or dict, optional
            Those of the new days, if they are not in percent.
        **sampling
            Options of `Model.fit`; by default those of this fit.

        Returns
        -------
        Fit
            A new fit of all the days, as exact as a first one. This one is unchanged.
        """
        if sampling.get("sampler", self.settings["sampler"]) != "mle":
            self._posterior.require_known_prior()
        new_days = flattened(self._posterior.process, new_days)
        table, measures = self._posterior.data.table, self._posterior.process.family.measures
        model = self.model._on(joined_days(table, new_days, units, measures))
        chains, draws, _ = self._draws.values.shape
        options = {"sampler": self._own_sampler or self.settings["sampler"]}
        if options["sampler"] == OWN and "sampler" not in sampling:
            raise InputError("A sampler of your own is not saved with its fit. Give sampler=.")
        if options["sampler"] != "mle" and "sampler" not in sampling:
            options |= {"chains": chains, "seed": self.settings["seed"]}
            options |= {"draws": draws} if draws != resolve(options["sampler"])[1].draws else {}
        return model._fit(earlier=self._draws, **options | sampling)

    def prior_sensitivity(self) -> pd.DataFrame:
        """Show by power scaling which parameters lean on the prior.

        Returns
        -------
        DataFrame
            A row a parameter: its sensitivity to the ``prior`` and to the ``likelihood``, how far
            its mean shifts, and a ``diagnosis``.
        """
        from bayesvol.inference.sensitivity import power_scaling

        self._posterior.require_known_prior()
        return power_scaling(self._posterior, self._draws)

    def r_squared(self) -> pd.Series:
        """The share of each series' variance that a HAR model explains, at the posterior mean.

        Returns
        -------
        Series
            By series, on the model's scale.
        """
        return r_squared(self._posterior, self._draws)

    def spillover(self, horizon: int = 10, *, prob: float = 0.95) -> Spillover:
        """How the series of a vector HAR model move one another.

        Parameters
        ----------
        horizon : int, default 10
            The days over which forecast errors are traced to their sources.
        prob : float, default 0.95
            The mass of the equal-tailed intervals.

        Returns
        -------
        Spillover
        """
        check_probability("prob", prob)
        horizon = whole_number("horizon", horizon, 1, "spillover horizon")
        return spillover(self._posterior, self._draws, horizon, prob)

    def _forecaster(self, plug_in: bool) -> Forecaster:
        most = self._posterior.process.most_draws
        draws = self._draws.flat.mean(axis=0) if plug_in else thinned(self._draws, most)
        return Forecaster.of(self._posterior, draws)[0]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, its data, options and priors to a NetCDF file that ArviZ opens too.

        Groups added to ``idata`` are kept. An existing file is replaced only by a whole one.

        Parameters
        ----------
        path : str or Path
        """
        held = compat.groups_of(self.idata) if "idata" in self.__dict__ else self._other_groups
        storage.write(path, storage.Stored(self.model._spec, self._posterior, self._draws, held))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self._draws, self._posterior)

    @property
    def _shown(self) -> pd.DataFrame:
        return headed_rightly(self._summary)

    @cached_property
    def _evidence(self) -> Evidence:
        self._posterior.require_known_prior()
        return evidence(self._posterior, self._draws)

    @property
    def _has_scaled_priors(self) -> bool:
        """Whether some default prior was set from the data."""
        chosen = self.model._spec.priors
        defaults = set(self._posterior.priors) - set(chosen)
        return any(callable(p.prior) and p.name in defaults for p in self._posterior.parameters)

    @cached_property
    def _prior_led(self) -> dict[str, float]:
        if self.settings["sampler"] in ("mle", "external"):
            return {}
        return prior_led(self._posterior, self._draws, self.model._spec.priors)

    @cached_property
    def _scores(self) -> Scores:
        efficiency = np.mean(1 / self._summary["iact"].to_numpy()[: len(self._posterior.names)])
        return score(self._posterior, self._draws, efficiency)

    @cached_property
    def _root(self) -> float:
        return persistence.root(self._forecaster(True))

    @cached_property
    def _lasting(self) -> list[str]:
        return persistence.in_words(self._forecaster(True), self._draws)

    @cached_property
    def _typical(self) -> Forecaster:
        return checks.typical(self._posterior, self._draws.flat)

    @cached_property
    def _sample_checks(self) -> list[str]:
        return checks.of_sample(self._typical)

    @cached_property
    def _outlook_checks(self) -> list[str]:
        return checks.of_last_day(self._typical)

    def _persistence_complaints(self) -> list[str]:
        process = self._posterior.process
        # There the region keeps it below 1, and a fit on its edge is told so.
        bounded = process.stationary and process.family.persistence and not process.unexplained
        if bounded and "model" not in self.model._spec.own:
            return []
        return persistence.complaints(self._root)

    def _sampling_complaints(self) -> list[str]:
        # A cause in the data comes first, as the sampler's troubles may only follow from it.
        found = self._sample_checks + self._outlook_checks
        found += diagnostics.complaints(self._draws, self._posterior)
        found += diagnostics.remarks(self._draws) + self._persistence_complaints()
        if self._prior_led:
            found.append(
                f"The answer for {', '.join(self._prior_led)} comes mostly from the default prior: "
                f"these {len(self._posterior.rows)} days leave over half of its variance. Use more "
                "days or priors of your own, and see fit.prior_sensitivity()."
            )
        return found

    def _evidence_complaints(self) -> list[str]:
        _, se, pareto_k = self._evidence
        return [
            f"A few importance draws carry the marginal likelihood (Pareto k {pareto_k:.2f}), so "
            "it may be too low by more than its se. Compare fits of other seeds."
        ] * (pareto_k > HIGH_PARETO_K and se > _ROUGH_EVIDENCE)

    def _score_complaints(self) -> list[str]:
        found, daily = [], self._scores.daily
        if not self._scores.converged:
            found.append(
                "The likelihood's maximum was not found, so AIC and BIC may be too high. Go by LOO."
            )
        if "pareto_k" in daily and (high := daily.index[daily["pareto_k"] > HIGH_PARETO_K]).size:
            found.append(
                f"Pareto k is above {HIGH_PARETO_K} on {high.size} of {len(daily)} days, worst on "
                f"{day_name(daily['pareto_k'].idxmax())}, so LOO and WAIC are optimistic. Check "
                'that day\'s data, and try dist="t".'
            )
        return found

    def _warn(self, complaints: list[str], label: str | None = None) -> None:
        for complaint in complaints:
            warn(f"{label or self.name}: {complaint}", FitWarning)

    def _warned(self) -> "Fit[M]":
        self._warn(self._sampling_complaints())
        return self

    @property
    def _sampler_run(self) -> str:
        method = self.settings.get("method", "NUTS")
        return self.settings["sampler"] if method == "NUTS" else method

    def _heading(self) -> str:
        (chains, draws, _), sampler = self._draws.values.shape, self._sampler_run
        how = "maximum likelihood" if sampler == "mle" else f"{sampler}, {chains} x {draws} draws"
        return f"{self.name} on {len(self._posterior.rows)} days ({how})"

    def _table(self) -> str:
        table = self._shown.to_string(float_format="{:.4g}".format)
        return f"{self._heading()}\n{table}"

    def _notes(self) -> list[str]:
        known = self._posterior.has_known_prior or self.settings["sampler"] == "mle"
        return self._lasting + [UNKNOWN_PRIOR] * (not known) + self._sampling_complaints()

    def __repr__(self) -> str:
        return "\n".join([self._table(), *self._notes()])

    def _repr_html_(self) -> str:
        return html_block(self._heading(), self._shown, self._notes())
