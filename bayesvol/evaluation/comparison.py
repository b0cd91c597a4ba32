"""Rank fits by what they have in common."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesvol.core.checks import require_same_returns
from bayesvol.core.specification import labels_for
from bayesvol.data.record import day_name
from bayesvol.errors import FitWarning, InputError, warn
from bayesvol.fitting import SCALED_PRIORS, Fit
from bayesvol.inference import ties
from bayesvol.inference.criteria import UNKNOWN_TIE, classical
from bayesvol.tables import Ranking

_PENALISED = ("aic", "bic", "caic", "abic")
_CRITERIA = ("loo", "waic", *_PENALISED)


def compare(fits: Iterable[Fit] | Mapping[str, Fit], *, by: str | None = None) -> pd.DataFrame:
    """Rank fits of the same days, best first.

    Likelihoods compare only on the same observations. Fits that all explain the same series are
    ranked on the whole likelihood; otherwise, on the returns' part of it. Days that a MIDAS model
    spends on lags are left out of every score.

    Parameters
    ----------
    fits : list or dict of Fit
        A dict gives the rows their names.
    by : {"loo", "waic", "aic", "bic", "caic", "abic", "log_ml"}, optional
        LOO by default, or AIC if any fit is by maximum likelihood. "log_ml" is
        `Fit.marginal_likelihood`, for fits that all explain the same series.

    Returns
    -------
    DataFrame
        ``rank``; ``score``, on the deviance scale; its ``difference`` from the best, with the
        standard error ``difference_se``; and ``ranked_by``. Then ``explains`` and the fit's own
        `Fit.criteria`, which compare only between rows that explain the same series.
        By "log_ml": ``rank``, ``log_ml``, its ``se``, the ``log_bayes_factor`` against the best,
        and each model's ``probability`` if all were equally likely beforehand.

    Raises
    ------
    InputError
        If the fits differ in their days or returns.
    """
    named = named_fits(fits, "compare")
    observed = {label: fit._posterior.data.observed for label, fit in named.items()}
    if str(by).lower() != "log_ml":
        observed = _after_the_lags(named, observed)
    explains = explained_series(list(observed.values()))
    joint = len(set(explains)) == 1
    if all("ret" in each for each in observed.values()):
        require_same_returns({label: each["ret"] for label, each in observed.items()})
    elif not joint:
        raise InputError(
            "These fits explain different series or days "
            f"({'; '.join(dict.fromkeys(explains))}), and "
            "not all of them the returns. Fit them to the same ones, or use bv.backtest."
        )
    if str(by).lower() == "log_ml":
        return _by_evidence(named, explains)
    sampled = all(fit.settings["sampler"] != "mle" for fit in named.values())
    by = ("loo" if sampled else "aic") if by is None else str(by).lower()
    if by not in (_CRITERIA if sampled else _PENALISED):
        choices = ", ".join((*_CRITERIA, "log_ml") if sampled else _PENALISED)
        raise InputError(f"These fits cannot be ranked by {by!r}. Choose from {choices}.")
    days = len(next(iter(observed.values())))
    daily = pd.DataFrame(
        {label: _daily_score(fit, by, joint, days) for label, fit in named.items()}
    )
    scores = daily.sum(skipna=False)
    differences = daily.sub(daily[scores.idxmin()], axis=0)
    basis = explains[0] if joint else "the returns' part"
    table = pd.DataFrame(
        {
            "rank": scores.rank(method="min", na_option="bottom").astype(int),
            "score": scores,
            "difference": differences.sum(skipna=False),
            "difference_se": differences.std(ddof=0) * np.sqrt(len(daily)),
            "ranked_by": f"{by} of {basis}",
            "explains": explains,
        }
    )
    for label, fit in named.items():
        fit._warn(fit._score_complaints(), label)
    own = pd.DataFrame({label: fit._scores.criteria() for label, fit in named.items()}).T
    table = table.join(own.astype({"k": int, "n": int}))
    return Ranking(table.rename_axis("model").sort_values("score", kind="stable"))


def _by_evidence(named: Mapping[str, Fit], explains: Sequence[str]) -> pd.DataFrame:
    if len(set(explains)) > 1:
        raise InputError(
            f"These fits explain different series ({'; '.join(dict.fromkeys(explains))}), so they "
            'have no Bayes factor. Compare by="loo", which ranks the returns\' part, or set a '
            'model against itself with a parameter fixed, such as fixed={"gamma_j": 0}.'
        )
    log_ml = pd.Series({label: fit._evidence.log_ml for label, fit in named.items()})
    table = pd.DataFrame(
        {
            "rank": log_ml.rank(method="min", ascending=False).astype(int),
            "log_ml": log_ml,
            "se": [fit._evidence.se for fit in named.values()],
            "log_bayes_factor": log_ml - log_ml.max(),
            "probability": softmax(log_ml.to_numpy()),
        }
    )
    for label, fit in named.items():
        fit._warn(fit._evidence_complaints(), label)
    if any(fit._has_scaled_priors for fit in named.values()):
        warn(SCALED_PRIORS, FitWarning)
    return table.rename_axis("model").sort_values("rank", kind="stable")


def named_fits(fits: Iterable[Fit] | Mapping[str, Fit], call: str) -> dict[str, Fit]:
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError(f"{call} takes a list of fits, or a dict of them by name.")
    if isinstance(fits, Mapping):
        return dict(fits)
    traits = [[*fit.model._spec.traits(), fit.settings["sampler"]] for fit in listed]
    return dict(zip(labels_for([fit.name for fit in listed], traits), listed, strict=True))


def _after_the_lags(
    named: Mapping[str, Fit], observed: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Of fits to the same returns, the days that none has spent on lags."""
    first, *others = (fit._posterior.data.table for fit in named.values())
    days = min((each.index for each in observed.values()), key=len)
    alike = all("ret" in x for x in observed.values()) and all(
        x.index.equals(first.index) for x in others
    )
    if not alike or all(len(each) == len(days) for each in observed.values()):
        return observed
    warn(
        f"In some of these fits the first days only supply lags, so all are scored on the "
        f"{len(days):,} days from {day_name(days[0])}. Each fit's own criteria keep all its days."
    )
    return {label: each.loc[days] for label, each in observed.items()}


def explained_series(tables: Sequence[pd.DataFrame]) -> list[str]:
    """Name each fit's observed series; the same names with other values get a number."""
    seen: dict[str, list[pd.DataFrame]] = {}
    labels = []
    for observed in tables:
        name = ", ".join(observed.columns)
        variants = seen.setdefault(name, [])
        same = [
            observed.index.equals(other.index) and np.allclose(observed, other, 1e-7, 1e-9)
            for other in variants
        ]
        if not any(same):
            variants.append(observed)
        number = [*same, True].index(True)
        labels.append(f"{name} ({number + 1})" if number else name)
    return labels


def _daily_score(fit: Fit, by: str, joint: bool, days: int) -> pd.Series:
    daily, part = fit._scores.daily.iloc[-days:], "" if joint else "_returns"
    if by not in _PENALISED:
        return daily[by + part]
    if daily["loglik"].isna().all() and fit._scores.k < len(fit._posterior.names):
        raise InputError(f"{fit.name} cannot be ranked by {by!r}. {UNKNOWN_TIE}")
    k = fit._scores.k if joint else ties.counts(fit._posterior, fit._draws).k_returns
    return -2 * daily["loglik" + part] + classical(0.0, k, len(daily))[by] / len(daily)
