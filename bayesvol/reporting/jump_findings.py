"""What a study's Bayes factors say of jumps, in plain words."""

import numpy as np
import pandas as pd

WEIGHT = "gamma_j"
NO_EFFECT = f"{WEIGHT} = 0"
# Kass and Raftery's positive and strong evidence, as log Bayes factors.
SOME, STRONG = 1.0, 3.0
_VARIED = {
    "prior_scale": f"the scale of the prior on {WEIGHT}",
    "every": "the interval",
    "jump_test": "the jump test",
}


def grade(factor: float) -> int:
    """From -2, strongly against, to 2. It goes by the figure as printed."""
    size = round(abs(factor), 1)
    return int(np.sign(factor)) * (int(size > SOME) + int(size > STRONG))


def _weight_of(factor: float, claim: str, denial: str) -> str:
    if not (step := grade(factor)):
        return "no real evidence either way"
    return f"{'strong' if abs(step) == 2 else 'some'} evidence {claim if step > 0 else denial}"


def _moves(factors: pd.Series) -> str:
    """How the answer changes along the index."""
    varied, grades = _VARIED[str(factors.index.name)], {grade(x) for x in factors}
    if factors.index.name == "prior_scale":
        low, high = factors.index.min(), factors.index.max()
        figures = f"between {factors.min():.1f} and {factors.max():.1f}, "
        figures += f"at {low:g} to {high:g} times the study's"
    else:
        figures = ", ".join(f"{name} {x:.1f}" for name, x in factors.items())
    if len(grades) == 1:
        return f"The answer stays when {varied} changes ({figures})."
    # A step over a threshold is no change worth the name if the step is small.
    if factors.max() - factors.min() < SOME:
        return f"It moves little with {varied} ({figures})."
    if min(grades) < 0 < max(grades):
        return f"The answer is reversed by {varied} ({figures})."
    if 0 in grades:
        return f"Whether there is evidence depends on {varied} ({figures})."
    return f"Its strength, but not its direction, depends on {varied} ({figures})."


def _sensitivity(rows: pd.DataFrame, base: pd.Series) -> list[str]:
    """Each choice is varied with the other two as they are in ``base``."""
    sentences = []
    for varied in _VARIED:
        held = [name for name in _VARIED if name != varied]
        along = rows[(rows[held] == base[held]).all(axis=1)].set_index(varied)
        if len(along) > 1:
            sentences.append(_moves(along["log_bayes_factor"]))
    factors, changes = rows["log_bayes_factor"], rows[list(_VARIED)] != base[list(_VARIED)]
    grades, distances = factors.map(grade), (factors - base["log_bayes_factor"]).abs()
    unseen = ~grades.isin(grades[changes.sum(axis=1) < 2]) & (distances >= SOME)
    if unseen.any():
        row = rows.loc[distances[unseen].idxmax()]
        sentences.append(
            f"But changing two at once gives another answer: {row['log_bayes_factor']:.1f}"
            f"{_where(rows, row)}."
        )
    return sentences


def _where(rows: pd.DataFrame, row: pd.Series) -> str:
    """What tells one row from the others."""
    words = {"every": " at {}", "jump_test": " under the {} test"}
    where = "".join(text.format(row[key]) for key, text in words.items() if rows[key].nunique() > 1)
    scale = row["prior_scale"]
    return where if scale == 1 else f"{where} with the prior's scale times {scale:g}"


def _answer(rows: pd.DataFrame) -> str:
    base = rows.loc[(rows["prior_scale"] != 1).idxmin()]
    name, against, factor = base[["model", "against", "log_bayes_factor"]]
    where = _where(rows, base)
    if against == NO_EFFECT:
        claims = (f"that jumps {verb} later variance" for verb in ("move", "do not move"))
        weight = _weight_of(factor, *claims)
        estimate = f" {WEIGHT} is {base[f'{WEIGHT}_mean']:.2g}, with an SD of "
        estimate += f"{base[f'{WEIGHT}_sd']:.2g}."
    else:
        weight, estimate = _weight_of(factor, "for the split", "against the split"), ""
    opening = (
        f"For {name} against {against}, the log Bayes factor{where} is {factor:.1f}: {weight}."
    )
    return " ".join([opening + estimate, *_sensitivity(rows, base)])


def answers(table: pd.DataFrame) -> dict[tuple[str, str], str]:
    """A paragraph for each model and rival, in the table's order."""
    groups = table.reset_index().groupby(["model", "against"], sort=False)
    return {pair: _answer(rows) for pair, rows in groups}


def untried(table: pd.DataFrame) -> str:
    """What was not varied for the first model, and so may yet change its answer."""
    rows = table.loc[[table.index[0][0]]].reset_index()
    left = [words for name, words in _VARIED.items() if rows[name].nunique() == 1]
    listed = " or ".join(filter(None, [", ".join(left[:-1]), *left[-1:]]))
    return f"This study does not tell whether the answer changes with {listed}." if left else ""
