"""Rank fits by what they have in common."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesvol.api.fitting import Fit, record_of
from bayesvol.api.record import SCALED_PRIORS
from bayesvol.common.errors import FitWarning, InputError, warn
from bayesvol.common.tables import Ranking
from bayesvol.data.periods import period_of
from bayesvol.data.record import day_name
from bayesvol.inference.summaries.criteria import PENALISED, UNKNOWN_TIE, classical, totals
from bayesvol.posterior.data.checks import require_same_returns
from bayesvol.posterior.specification import labels_for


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
        `Fit.marginal_likelihood`, within each group of fits that explain the same series: the same
        values on the same days.

    Returns
    -------
    DataFrame
        ``rank``; ``score``, on the deviance scale; its ``difference`` from the best, with the
        standard error ``difference_se``; and ``ranked_by``. Then ``explains`` and the fit's own
        `Fit.criteria`, which compare only between rows that explain the same series.
        By "log_ml": ``rank``, ``log_ml``, its ``se``, the ``log_bayes_factor`` against the best,
        and each model's ``probability`` if all were equally likely beforehand. With several groups,
        ``explains`` names each fit's, and these figures hold within it. A fit that is alone in its
        group has no factor and no probability.

    Raises
    ------
    InputError
        If the fits differ in their days or returns; by "log_ml", if no two explain the same series.
    """
    named = named_fits(fits, "compare")
    observed = {label: record_of(fit).posterior.data.observed for label, fit in named.items()}
    if str(by).lower() == "log_ml":
        return _by_evidence(named, observed)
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
    offered = [record_of(fit).estimate.criteria for fit in named.values()]
    shared = [name for name in offered[0] if all(name in each for each in offered)]
    if (by := shared[0] if by is None else str(by).lower()) not in shared:
        raise InputError(f"These fits cannot be ranked by {by!r}. Choose from {', '.join(shared)}.")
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
        record_of(fit).warn(record_of(fit).score_warnings, label)
    own = pd.DataFrame({label: totals(record_of(fit).scores) for label, fit in named.items()}).T
    table = table.join(own.astype({"k": int, "n": int}))
    return Ranking(table.rename_axis("model").sort_values("score", kind="stable"))


def _by_evidence(named: Mapping[str, Fit], observed: dict[str, pd.DataFrame]) -> pd.DataFrame:
    explains = pd.Series(explained_series(list(observed.values())), list(named))
    if len(named) > 1 and explains.is_unique:
        if all("ret" in each for each in observed.values()):
            require_same_returns({label: each["ret"] for label, each in observed.items()})
        raise InputError(
            f"These fits explain different series or days ({'; '.join(explains)}), so no two have "
            'a Bayes factor. Fit LRG-CJ and RSV-CJ with explains="rv", compare by="loo", which '
            "ranks the returns' part, or set a model against itself with a parameter fixed, such "
            'as fixed={"gamma_j": 0}.'
        )
    groups = {
        series: _bayes_factors({label: named[label] for label in members.index})
        for series, members in explains.groupby(explains, sort=False)
    }
    for label, fit in named.items():
        record_of(fit).warn(record_of(fit).evidence_warnings, label)
    if any(record_of(fit).has_scaled_priors for fit in named.values()):
        warn(SCALED_PRIORS, FitWarning)
    if len(groups) == 1:
        return groups[explains.iloc[0]]
    table = pd.concat(group.assign(explains=series) for series, group in groups.items())
    alone = ~table["explains"].duplicated(keep=False)
    table.loc[alone, ["log_bayes_factor", "probability"]] = np.nan
    return table


def _bayes_factors(named: Mapping[str, Fit]) -> pd.DataFrame:
    """Of fits that all explain the same series."""
    log_ml = pd.Series({label: record_of(fit).evidence.log_ml for label, fit in named.items()})
    table = pd.DataFrame(
        {
            "rank": log_ml.rank(method="min", ascending=False).astype(int),
            "log_ml": log_ml,
            "se": [record_of(fit).evidence.se for fit in named.values()],
            "log_bayes_factor": log_ml - log_ml.max(),
            "probability": softmax(log_ml.to_numpy()),
        }
    )
    return table.rename_axis("model").sort_values("rank", kind="stable")


def of_returns(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """Those that explain the returns, and so can all be ranked together."""
    return {n: fit for n, fit in fits.items() if "ret" in record_of(fit).posterior.data.observed}


def named_fits(fits: Iterable[Fit] | Mapping[str, Fit], call: str) -> dict[str, Fit]:
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError(f"{call} takes a list of fits, or a dict of them by name.")
    if isinstance(fits, Mapping):
        return dict(fits)
    traits = [[*record_of(fit).spec.traits(), fit.settings["sampler"]] for fit in listed]
    return dict(zip(labels_for([fit.name for fit in listed], traits), listed, strict=True))


def _after_the_lags(
    named: Mapping[str, Fit], observed: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Of fits to the same returns, the days that none has spent on lags."""
    first, *others = (record_of(fit).posterior.data.table for fit in named.values())
    days = min((each.index for each in observed.values()), key=len)
    alike = all("ret" in x for x in observed.values()) and all(
        x.index.equals(first.index) for x in others
    )
    if not alike or all(len(each) == len(days) for each in observed.values()):
        return observed
    rows = f"{period_of(days).name}s"
    warn(
        f"In some of these fits the first {rows} only supply lags, so all are scored on the "
        f"{len(days):,} {rows} from {day_name(days[0])}. Each fit's own criteria keep all its "
        f"{rows}."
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
    daily, part = record_of(fit).scores.daily.iloc[-days:], "" if joint else "_returns"
    if by not in PENALISED:
        return daily[by + part]
    if daily["loglik"].isna().all() and record_of(fit).scores.k < len(
        record_of(fit).posterior.names
    ):
        raise InputError(f"{fit.name} cannot be ranked by {by!r}. {UNKNOWN_TIE}")
    k = (
        record_of(fit).scores.k
        if joint
        else record_of(fit).estimate.counts(record_of(fit).posterior).k_returns
    )
    return -2 * daily["loglik" + part] + classical(0.0, k, len(daily))[by] / len(daily)
