"""What a study found, in plain words."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.api.fitting import Fit, record_of
from bayesvol.evaluation.assembly import STACK
from bayesvol.evaluation.results import Backtest
from bayesvol.evaluation.significance import holm
from bayesvol.evaluation.var_tests import FEW_BREACHES, HELD, REJECTED, SIZE, UNTOLD, WEIGHED
from bayesvol.forecasting.levels import tail_probability
from bayesvol.jobs.running import Failure
from bayesvol.models import zoo
from bayesvol.posterior import advice
from bayesvol.reporting import jump_findings

# Between models that nearly agree, as nested ones do, the standard error of a difference in
# deviance falls towards zero, while the penalty for a parameter stays near 2.
_LEAST_ERROR = 2.0


class Asset(Protocol):
    """What a report reads of one asset's study."""

    @property
    def name(self) -> str: ...
    @property
    def tables(self) -> dict[str, pd.DataFrame]: ...
    @property
    def repairs(self) -> pd.DataFrame: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def fits(self) -> dict[str, Fit]: ...
    @property
    def comparison(self) -> pd.DataFrame: ...
    @property
    def backtest(self) -> Backtest | None: ...
    @property
    def scores(self) -> dict[str, pd.DataFrame]: ...
    @property
    def failures(self) -> list[Failure]: ...
    @property
    def jump_notes(self) -> list[str]: ...


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _some(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}" + ("s" if count != 1 else "")


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _lead(tests: pd.DataFrame, model: str, other: str, p: str = "pvalue") -> tuple[float, float]:
    """How much lower the first model's loss is, and the p-value."""
    if (model, other) in tests.index:
        return -tests.loc[(model, other), "difference"], tests.loc[(model, other), p]
    return tests.loc[(other, model), "difference"], tests.loc[(other, model), p]


def _by_qlike(scores: Mapping[str, pd.DataFrame]) -> list[str]:
    losses = scores["losses"]["qlike"].drop(STACK, errors="ignore")
    return list(losses[np.isfinite(losses)].sort_values(kind="stable").index)


def best_model(asset: Asset) -> str | None:
    """The best forecaster, or failing a backtest the best fit."""
    if "losses" in asset.scores and (ranked := _by_qlike(asset.scores)):
        return ranked[0]
    return None if asset.comparison is None else asset.comparison.index[0]


def _in_sample(comparison: pd.DataFrame) -> str:
    best, others = comparison.index[0], comparison.iloc[1:]
    if others.empty:
        return f"Only {best} was fitted."
    errors = np.fmax(others["difference_se"], _LEAST_ERROR)
    if close := list(others.index[~(others["difference"] > 2 * errors)]):
        return (
            f"In sample, {_listed([best, *close])} fit about equally well: they are within two "
            f"standard errors of {best}, which ranks first."
        )
    return f"{best} fits best in sample, by over two standard errors."


def forecasting(asset: Asset) -> str:
    scores = asset.scores
    if "losses" not in scores or not (ranked := _by_qlike(scores)):
        if asset.comparison is None:
            return "There are no results."
        return f"There was no backtest, so this is not known. {_in_sample(asset.comparison)}"
    assert asset.backtest
    days = asset.backtest.settings["test_days"]
    if len(ranked) < 2 or "diebold_mariano" not in scores:
        return f"Only {ranked[0]} was scored, over the last {days} days."
    # The two were chosen after seeing the losses, so the p-value allows for all the pairs.
    pvalue = _lead(scores["diebold_mariano"], ranked[0], ranked[1], "adjusted_pvalue")[1]
    kept = [name for name in ranked[1:] if scores["confidence_set"].loc[name, "included"]]
    proxies = scores["losses_by_proxy"].loc[ranked]
    text = (
        f"{ranked[0]} forecast the variance best over the last {days} days, by QLIKE against "
        f"{proxies.columns[0]}. "
    )
    if kept:
        text += f"Its lead may be noise: the 90% model confidence set also holds {_listed(kept)}."
        if passed := [name for name in ranked[1 : ranked.index(kept[-1])] if name not in kept]:
            text += (
                f" It leaves out {_listed(passed)}, with a lower mean loss than {kept[-1]}: a "
                "small but steady gap is better evidence than a large and erratic one."
            )
    else:
        text += (
            "Its lead is more than noise: the 90% model confidence set holds no other single model."
        )
    text += (
        f" Against the runner-up, {ranked[1]}, Diebold-Mariano gives {_p(pvalue)}, after Holm's "
        "correction for all the pairs."
    )
    return text + _other_winners(proxies.iloc[:, 1:].dropna(axis=1), ranked[0])


def _other_winners(losses: pd.DataFrame, best: str) -> str:
    winners = losses.idxmin()
    others = [f"{name} wins against {proxy}" for proxy, name in winners.items() if name != best]
    if others:
        return f" The winner depends on the proxy: {'; '.join(others)}."
    return f" It also wins against {' and against '.join(winners.index)}." if len(winners) else ""


def jump_pairs(labels: list[str]) -> list[tuple[str, str]]:
    """Each -CJ model with its twin that reads the whole realized variance."""
    parts = {label: label.partition(" ") for label in labels if "-CJ" in label}
    twins = {label: "".join([zoo.unsplit(name), *rest]) for label, (name, *rest) in parts.items()}
    return [(split, whole) for split, whole in twins.items() if whole in labels]


def jumps(asset: Asset, fit_gains: Mapping[str, tuple[float, float]]) -> str:
    """``fit_gains`` has each -CJ model's gain in deviance over its twin, and the standard error."""
    leads = {
        ("fits", name): (gain, 2 * special.ndtr(-abs(gain) / max(error, _LEAST_ERROR)))
        for name, (gain, error) in fit_gains.items()
    }
    if (tests := asset.scores.get("diebold_mariano")) is not None:
        pairs = jump_pairs(_by_qlike(asset.scores))
        leads |= {("forecasts", split): _lead(tests, split, whole) for split, whole in pairs}
    if not leads:
        return "This is not known: the study has no -CJ model beside its twin without the split."
    gains, pvalues = np.transpose(list(leads.values()))
    signs = dict(
        zip(leads, np.sign(gains) * (holm(np.nan_to_num(pvalues, nan=1)) < SIZE), strict=True)
    )
    verbs, count = list(dict.fromkeys(verb for verb, _ in leads)), len({name for _, name in leads})
    sentences = [
        f"{_listed(names)} {verb if len(names) == 1 else verb[:-1]} "
        f"clearly {word} than without the split."
        for verb in verbs
        for sign, word in [(1, "better"), (-1, "worse")]
        if (names := [name for (kind, name), x in signs.items() if (kind, x) == (verb, sign)])
    ]
    allowance = f" This allows for making {len(leads)} tests (Holm)." if len(leads) > 1 else ""
    if not sentences:
        sentences = [
            f"Not measurably. In {_some(count, 'pair')} of models, the split changes the "
            f"{' and the '.join(verbs)} by no more than noise."
        ]
    elif not all(signs.values()):
        sentences.append("The other differences are within noise.")
    return " ".join(sentences) + allowance


def jumps_by_bayes_factors(asset: Asset) -> str:
    """The first model's answers in full, and the other models' where the evidence is strong."""
    if (table := asset.scores.get("jump_evidence")) is None:
        return " ".join(asset.jump_notes)
    first = table.index[0][0]
    said = [text for (name, _), text in jump_findings.answers(table).items() if name == first]
    several = len(table.index.unique("every")) > 1
    strong = [
        f"{'for' if x > 0 else 'against'} the split in {name}{f' {every}' * several} "
        f"(log Bayes factor {x:.1f})"
        for (name, _, every, *_), x in table["log_bayes_factor"].items()
        if name != first and abs(jump_findings.grade(x)) == 2
    ]
    others = "The other models' factors, which also depend on the priors, are strongly"
    others = f"{others} {_listed(strong)}." if strong else ""
    notes = "See the notes under Jumps." * bool(asset.jump_notes)
    return " ".join(filter(None, [*said, jump_findings.untried(table), others, notes]))


def _faults(row: pd.Series) -> str:
    """Which of the three tests speak against a rejected VaR."""
    words = {
        "kupiec": f"too {'many' if row['breaches'] > row['expected'] else 'few'} breaches (Kupiec",
        "dq": "breaches that could have been foreseen (dynamic quantile test",
        "es": "a tail that is too thin (ES test",
    }
    failed = [test for test in WEIGHED if row[f"{test}_p"] < SIZE]
    return _listed([f"{words[test]}, {_p(row[f'{test}_p'])})" for test in failed])


def value_at_risk(asset: Asset) -> str:
    tests = asset.scores.get("var_tests", pd.DataFrame(columns=["verdict"])).dropna(
        subset="verdict"
    )
    if not len(tests):
        return "This is not known: no VaR was backtested."
    tests = tests.drop(STACK, level="model", errors="ignore")
    models = list(tests.index.unique("model"))
    shown = next((name for name in _by_qlike(asset.scores) if name in models), models[0])
    sentences = []
    for level, row in tests.loc[shown].iterrows():
        others = tests.xs(level, level="level")
        rejected = list(others.index[others["verdict"] == REJECTED])
        failing = (others[[f"{test}_p" for test in WEIGHED]] < SIZE).any(axis=1)
        judgement = {
            REJECTED: f"It is rejected, for {_faults(row)}",
            HELD: "Coverage, clustering and ES together give no cause to reject it "
            f"({_p(row['joint_p'])})",
            UNTOLD: "It is not rejected, but the days are too few to tell whether it holds",
        }[row["verdict"]]
        sentences.append(
            f"The {100 * level:g}% VaR of {shown} was breached on {_some(row['breaches'], 'day')}, "
            f"against {row['expected']:.3g} expected. {judgement}."
        )
        if len(models) > 1:
            count = f"{len(rejected) or 'none'} of the {len(models)} models"
            sentences.append(
                f"At that level {count} {'are' if len(rejected) > 1 else 'is'} rejected"
                + (f": {_listed(rejected)}." if rejected else ".")
            )
        if doubtful := [name for name in others.index[failing] if name not in rejected]:
            sentences.append(
                f"For {_listed(doubtful)}, a single test rejects at 5%, but not after Bonferroni's "
                "correction for the three."
            )
    return " ".join(sentences)


def _misfits(asset: Asset, checks: pd.DataFrame) -> list[str]:
    """The residual checks that fail after Holm's correction for them all."""
    adjusted = holm(checks.fillna(1.0).to_numpy().ravel()).reshape(checks.shape)
    alike: dict[tuple[str, str], list[str]] = {}
    for test, failed in zip(checks, adjusted.T < SIZE, strict=True):
        for label in checks.index[failed]:
            said = advice.for_residuals(record_of(asset.fits[label]).posterior.process)[test]
            alike.setdefault((test, said), []).append(label)
    return [
        f"The residuals of {_listed(labels)} fail the check {test}. {said}"
        for (test, said), labels in alike.items()
    ]


def warnings(asset: Asset, checks: pd.DataFrame) -> list[str]:
    """``checks`` has the p-values of the residual checks, with a row a model."""
    found = [f"{failure.label} failed: {failure.message}" for failure in asset.failures]
    found += _misfits(asset, checks)
    for label, fit in asset.fits.items():
        found += [
            f"{label}: {text}"
            for text in (*record_of(fit).warnings, *record_of(fit).score_warnings)
        ]
    if run := asset.backtest:
        found += [
            f"{label} backtest: {text}" for label, notes in run.notes.items() for text in notes
        ]
        rarest = min(run.levels, key=tail_probability)
        if (expected := run.settings["test_days"] * tail_probability(rarest)) < FEW_BREACHES:
            found.append(
                f"Only {expected:.3g} breaches of the {100 * rarest:g}% VaR are "
                "expected, so its tests have little power."
            )
        if run.horizon > 1:
            found.append(
                "Forecasts of several days overlap, which leaves the VaR tests little power."
            )
    if asset.warnings:
        found.append(f"The data gave {_some(len(asset.warnings), 'warning')}, listed under Data.")
    return found
