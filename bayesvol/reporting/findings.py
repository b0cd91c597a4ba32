"""What a study found, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.models import zoo

SIZE = 0.05
_STACK = "Stacking"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _some(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}" + "s" * int(count != 1)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _lead(tests: pd.DataFrame, model: str, other: str) -> tuple[float, float]:
    """How much lower the first model's loss is, and the p-value."""
    if (model, other) in tests.index:
        return -tests.loc[(model, other), "difference"], tests.loc[(model, other), "pvalue"]
    return tests.loc[(other, model), "difference"], tests.loc[(other, model), "pvalue"]


def _by_qlike(scores: Mapping[str, pd.DataFrame]) -> list[str]:
    losses = scores["losses"]["qlike"].drop(_STACK, errors="ignore")
    return list(losses[np.isfinite(losses)].sort_values(kind="stable").index)


def best_model(asset: Any) -> str | None:
    """The best forecaster, or failing a backtest the best fit."""
    if "losses" in asset.scores and (ranked := _by_qlike(asset.scores)):
        return ranked[0]
    return None if asset.comparison is None else asset.comparison.index[0]


def forecasting(asset: Any) -> str:
    scores = asset.scores
    if "losses" not in scores or not (ranked := _by_qlike(scores)):
        if asset.comparison is None:
            return "There are no results."
        return (
            "There was no backtest, so this is not known. "
            f"{asset.comparison.index[0]} fits best in sample."
        )
    days = asset.backtest.settings["test_days"]
    if len(ranked) < 2 or "diebold_mariano" not in scores:
        return f"Only {ranked[0]} was scored, over the last {days} days."
    pvalue = _lead(scores["diebold_mariano"], ranked[0], ranked[1])[1]
    kept = [name for name in ranked[1:] if scores["confidence_set"].loc[name, "included"]]
    text = f"{ranked[0]} forecast the variance best over the last {days} days, by QLIKE. "
    if kept:
        return text + (
            f"Its lead may be noise: the 90% model confidence set also holds {_listed(kept)}. "
            f"Against the runner-up alone, {ranked[1]}, Diebold-Mariano gives {_p(pvalue)}."
        )
    return text + (
        "Its lead is more than noise: the 90% model confidence set holds no other single model "
        f"(Diebold-Mariano against {ranked[1]}: {_p(pvalue)})."
    )


def jump_pairs(labels: list[str]) -> list[tuple[str, str]]:
    """Each -CJ model with its twin that reads the whole realized variance."""
    parts = {label: label.partition(" ") for label in labels if "-CJ" in label}
    twins = {label: "".join([zoo.unsplit(name), *rest]) for label, (name, *rest) in parts.items()}
    return [(split, whole) for split, whole in twins.items() if whole in labels]


def jumps(asset: Any, fit_gains: Mapping[str, tuple[float, float]]) -> str:
    """``fit_gains`` has each -CJ model's gain in deviance over its twin, and the standard error."""
    tests, verdicts = asset.scores.get("diebold_mariano"), {}
    if fit_gains:
        verdicts["fits"] = {
            n: np.sign(gain) * (abs(gain) > 2 * error) for n, (gain, error) in fit_gains.items()
        }
    if tests is not None and (pairs := jump_pairs(_by_qlike(asset.scores))):
        leads = {split: _lead(tests, split, whole) for split, whole in pairs}
        verdicts["forecasts"] = {
            name: np.sign(lead) * (p < SIZE) for name, (lead, p) in leads.items()
        }
    if not verdicts:
        return "This is not known: the study has no -CJ model beside its twin without the split."
    sentences = [
        f"{_listed(names)} {verb if len(names) == 1 else verb[:-1]} "
        f"clearly {word} than without the split."
        for verb, signs in verdicts.items()
        for sign, word in [(1, "better"), (-1, "worse")]
        if (names := [name for name, found in signs.items() if found == sign])
    ]
    count = max(map(len, verdicts.values()))
    if not sentences:
        return (
            f"Not measurably. In {_some(count, 'pair')} of models, the split changes the "
            f"{' and the '.join(verdicts)} by no more than noise."
        )
    return " ".join(sentences) + (
        f" The other differences among {_some(count, 'pair')} are within noise. No "
        "allowance is made for testing several."
    )


def value_at_risk(asset: Any) -> str:
    tests = asset.scores.get("var_tests")
    if (
        tests is None
        or (
            tests := tests.dropna(subset="kupiec_p").drop(_STACK, level="model", errors="ignore")
        ).empty
    ):
        return "This is not known: no VaR was backtested."
    models = list(tests.index.unique("model"))
    shown = next((name for name in _by_qlike(asset.scores) if name in models), models[0])
    sentences = []
    for level, row in tests.loc[shown].iterrows():
        passed = (tests.xs(level, level="level")["kupiec_p"] >= SIZE).sum()
        fault = "too many" if row["breaches"] > row["expected"] else "too few"
        verdict = "is within chance" if row["kupiec_p"] >= SIZE else f"is {fault}"
        sentences.append(
            f"The {100 * level:g}% VaR of {shown} was breached on "
            f"{_some(row['breaches'], 'day')} against "
            f"{row['expected']:.3g} expected, which {verdict} (Kupiec, {_p(row['kupiec_p'])}); "
            f"{passed} of {len(models)} models pass."
        )
    return " ".join(sentences)


def doubts(asset: Any) -> list[str]:
    found = [f"{failure.label} failed: {failure.message}" for failure in asset.failures]
    for label, fit in asset.fits.items():
        found += [
            f"{label}: {text}" for text in (*fit._sampling_complaints(), *fit._score_complaints())
        ]
    if run := asset.backtest:
        found += [
            f"{label} backtest: {text}" for label, notes in run.notes.items() for text in notes
        ]
        if (expected := run.settings["test_days"] * min(run.levels)) < 10:
            found.append(
                f"Only {expected:.3g} breaches of the {100 * min(run.levels):g}% VaR are "
                "expected, so its tests are weak and rough."
            )
        if run.horizon > 1:
            found.append(
                "Forecasts of several days overlap, which leaves the VaR tests little power."
            )
    if asset.warnings:
        found.append(f"The data gave {_some(len(asset.warnings), 'warning')}, listed under Data.")
    return found
