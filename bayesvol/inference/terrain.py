"""What a fit should tell of its posterior's shape: separate modes, and a wall that it leans on."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from bayesvol.inference.peaks import climb
from bayesvol.inference.survey import Survey
from bayesvol.models.problem import Problem

BINDING_SHARE = 0.01
LEAST_MODE = 0.005
_WALL_DRAWS, _FAR_FROM_WALL = (200, 2000), 10.0
# Two modes are told apart if the log density dips this far on the line between their tops, and
# some parameter's means in them are this many of its standard deviations apart.
_LEAST_DIP, _LEAST_GAP = 1.0, 2.0
_MOST_ODDS_ERROR, _LEAST_MISSING_DRAWS = 2.0, 20


def at_wall(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Where over a third of a change in the first state is left on the last day."""
    return problem.exponent(values) * len(problem.rows) > -1


def share_at_wall(problem: Problem, values: np.ndarray) -> float:
    """Most posteriors are so far from it that a few draws show it."""
    few, many = (values[:: math.ceil(len(values) / count)] for count in _WALL_DRAWS)
    if (problem.exponent(few) * len(problem.rows) < -_FAR_FROM_WALL).all():
        return 0.0
    return float(at_wall(problem, many).mean())


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.average(np.square(values - mean), axis=0, weights=weights)


def _gaps(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Ashman's D of each parameter, between two sets of weights."""
    (mean, variance), (other_mean, other_variance) = (_moments(values, w) for w in (first, second))
    return np.abs(mean - other_mean) / np.sqrt((variance + other_variance) / 2 + 1e-300)


def _labels(
    survey: Survey, points: np.ndarray, values: np.ndarray, claims: np.ndarray
) -> np.ndarray:
    """The mode of each piece of the mixture."""
    starts = points[claims.argmax(axis=0)]
    # A piece may reach from its own peak to the foot of a higher one.
    for peak in sorted(survey.peaks, key=lambda peak: peak.log_mass):
        starts[survey.mixture.shares(peak.frame.centre[None]).argmax()] = peak.frame.centre
    with np.errstate(all="ignore"):
        tops, heights, _ = climb(survey.surface, starts, 50)
    labels, way = np.arange(len(tops)), np.linspace(0, 1, 20)[:, None]
    for i, j in combinations(range(len(tops)), 2):
        lowest = survey.surface(tops[i] + way * (tops[j] - tops[i]))[0].min()
        joined = lowest > min(heights[i], heights[j]) - _LEAST_DIP
        if joined or _gaps(values, claims[:, i], claims[:, j]).max() < _LEAST_GAP:
            labels[labels == labels[j]] = labels[i]
    return labels


def modes(survey: Survey, draws: np.ndarray) -> list[dict[str, Any]]:
    """Heaviest first: each mode's share of the mass and of the draws, and its means."""
    mixture, problem = survey.mixture, survey.problem
    if len(mixture.frames) == 1:
        return []
    weighty = survey.weights > 1e-9
    points = survey.points[weighty]
    values = problem.densities.constrain(points)
    claims = mixture.shares(points) * survey.weights[weighty, None] + 1e-300
    labels = _labels(survey, points, values, claims)
    members = labels[:, None] == np.unique(labels)
    by_mode = claims @ members
    drawn = np.nanmean(mixture.shares(problem.densities.unconstrain(draws)), axis=0) @ members
    order = np.argsort(-by_mode.sum(axis=0))
    found = []
    for k in order[np.maximum(by_mode.sum(axis=0), drawn)[order] >= LEAST_MODE]:
        gaps = _gaps(values, by_mode[:, k], by_mode[:, order[0]])
        means = _moments(values, by_mode[:, k])[0].tolist()
        found.append(
            {
                "share": float(by_mode[:, k].sum()),
                "drawn": float(drawn[k]),
                "means": dict(zip(problem.names, means, strict=True)),
                "apart_in": [problem.names[i] for i in np.argsort(-gaps)[:3] if gaps[i] > 1],
            }
        )
    return found if len(found) > 1 else []


def misjudged(found: list[dict[str, Any]], count: int) -> list[dict[str, Any]]:
    """Those of the `modes` that have far too few of ``count`` draws."""

    def is_missed(share: float, drawn: float) -> bool:
        long_odds = share * (1 - drawn) > _MOST_ODDS_ERROR * drawn * (1 - share)
        return long_odds and (share - drawn) * count > _LEAST_MISSING_DRAWS

    return [mode for mode in found if is_missed(mode["share"], mode["drawn"])]


def of(survey: Survey, draws: np.ndarray) -> dict[str, Any]:
    """For a fit's settings."""
    thinned = draws[:: 1 + len(draws) // 8001]
    return {"modes": modes(survey, thinned), "at_wall": share_at_wall(survey.problem, draws)}
