"""What in a fit should not be trusted, and what in it could surprise. Each says what to try."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.core.posterior import Posterior
from bayesvol.distributions.parameter import Parameter, Shape, span_of
from bayesvol.inference import grid_check
from bayesvol.inference.draws import Draws
from bayesvol.inference.edges import bound_of
from bayesvol.inference.face import face_of
from bayesvol.inference.runaway import runs_away
from bayesvol.inference.terrain import BINDING_SHARE, misjudged

MOST_R_HAT = 1.01
LEAST_ESS = 400
_WIDEST_MEMORY = 0.5
_ABSURD = 1e6
_MOST_NAMED = 15
_NOT_CONVERGED = 'The optimiser did not converge. Try another start=, or sampler="nuts".'


def complaints(draws: Draws, posterior: Posterior) -> list[str]:
    """Reasons to doubt that the fit is the posterior, or the estimate, that was asked for."""
    if draws.covariance is not None:
        return _estimate_complaints(draws, posterior) + grid_check.complaints(draws, posterior)
    found = _runaway(draws, posterior) + chain_complaints(draws, posterior.columns, posterior)
    if found and draws.settings.get("out_of_budget"):
        found.append(
            f"Sampling stopped at its budget, after {draws.settings['evaluations']:,} evaluations "
            f"of the density. {_hardship(draws, posterior)} The budget grows with draws=."
        )
    return found + grid_check.complaints(draws, posterior)


def chain_complaints(
    draws: Draws, columns: Sequence[str], posterior: Posterior | None = None
) -> list[str]:
    """Those that the draws of any model can give."""
    found, settings = _misjudged_modes(draws), draws.settings
    longer = "Raise draws= and tune="
    if settings["sampler"] in ("arwm", "arwm-log", "ram"):
        longer += ', or use sampler="nuts", which mixes far better'
    if count := int(np.sum(draws.stats.get("diverging", 0))):
        smaller = (settings.get("target_accept") or 0) < 0.99
        advice = f"Try {'target_accept=0.99, ' * smaller}tighter priors, or a simpler model."
        found.append(
            f"{count} of {len(draws.flat)} draws diverged, so the posterior may be biased. "
            + " ".join([*(_unidentified_memory(draws, posterior) if posterior else []), advice])
        )
    names, (ess, r_hat) = np.array(columns), draws.mixing
    # A vector such as a correlation matrix may have elements that cannot move.
    fixed = (np.ptp(draws.flat, axis=0) < 1e-12) & (np.char.find(names, "[") > 0)
    if not fixed.all():
        names, ess, r_hat = names[~fixed], ess[~fixed], r_hat[~fixed]
    if (unmixed := names[~(r_hat <= MOST_R_HAT)]).size:
        found.append(
            f"R-hat is above {MOST_R_HAT} for {_listed(unmixed)} (up to "
            f"{np.fmax.reduce(r_hat):.3f}): the chains disagree. {longer}."
        )
    if (scarce := names[~(ess >= LEAST_ESS)]).size:
        found.append(
            f"ESS is below {LEAST_ESS} for {_listed(scarce)} (down to "
            f"{np.fmin.reduce(ess):.0f}), so intervals are rough. {longer}."
        )
    return found


def _listed(names: np.ndarray) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def remarks(draws: Draws, picture: str = "bv.plot.prior_posterior(fit)") -> list[str]:
    """What is true of the posterior itself, and a summary hides."""
    found, settings = [], draws.settings
    if modes := settings.get("modes"):
        telling = list(dict.fromkeys(name for mode in modes[1:] for name in mode["apart_in"]))[:3]
        places = "; ".join(
            f"{_percent(m['share'])} at {_place(m['means'], telling)}" for m in modes
        )
        found.append(
            f"The posterior has {len(modes)} modes: {places}. Means and SDs span them all, so "
            f"look at {picture}."
        )
    if (share := settings.get("at_wall", 0)) >= BINDING_SHARE:
        found.append(
            f"The condition that the filter forgets its start binds: {_percent(share)} of the "
            "draws are at its edge, where the likelihood is jagged and hangs on the first "
            'variance. Try dist="t", a prior that keeps the response to a shock\'s size positive, '
            "or another family."
        )
    if (edge := settings.get("higher_edge")) and edge.get("runaway"):
        found.append(
            "The estimate is the highest peak found at which every regime's variance is steady. "
            f"The log-likelihood is at least {edge['gain']:.1f} higher at a false peak, where a "
            'regime\'s variance runs away while it is out of use. Try sampler="nuts" or GJR.'
        )
    elif edge:
        found.append(
            f"The estimate is the highest peak at which the filter forgets its start. That "
            f"condition binds: the log-likelihood is {edge['gain']:.1f} higher at its edge "
            f"({_place(edge['point'], list(edge['point']))}), where it has no peak and is jagged. "
            'Try dist="t" or another family.'
        )
    return found


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if 0.1 <= share <= 0.9 else 1}f}%"


def _place(values: Mapping[str, float], names: Sequence[str]) -> str:
    return ", ".join(f"{name} {values[name]:.3g}" for name in names or list(values)[:3])


def _runaway(draws: Draws, posterior: Posterior) -> list[str]:
    """An improper posterior drifts to where rounding ends it, and may mix well there."""
    reach = np.abs(draws.flat[:, : len(posterior.names)]).max(axis=0)
    far = reach > _ABSURD * np.maximum(np.abs(posterior.guess), 1)
    improper = [name for name, prior in posterior.priors.items() if prior.kind.endswith("Flat")]
    flat = np.isin(posterior.names, improper + posterior.joint.given)
    names = ", ".join(np.array(posterior.names)[far & flat])
    return [
        f"The posterior seems improper: under flat priors {names} ran off to {reach.max():.0e}. "
        "Its figures mean nothing. Give proper priors."
    ] * bool(names)


def _shortfall(mode: Mapping[str, Any]) -> str:
    return "missed all or most of" if 2 * mode["drawn"] < mode["share"] else "gave too few draws to"


def _misjudged_modes(draws: Draws) -> list[str]:
    by_default = draws.settings["sampler"] == "nuts"
    advice = "Compare other seeds" if by_default else 'Use sampler="nuts", which crosses modes'
    return [
        f"The chains {_shortfall(mode)} a mode at "
        f"{_place(mode['means'], mode['apart_in'])}: it holds {_percent(mode['share'])} of the "
        f"posterior by importance sampling, and {_percent(mode['drawn'])} of the draws. {advice}."
        for mode in misjudged(draws.settings.get("modes", []), len(draws.flat))[:1]
    ]


def _unidentified_memory(draws: Draws, posterior: Posterior) -> list[str]:
    """The other parameters' spread changes with the memory, so a loose one makes a funnel."""
    memories = {parameter.memory for parameter in posterior.parameters}
    intervals = {
        name: compat.shortest_interval(draws.values[..., i], 0.95)
        for i, name in enumerate(posterior.names)
        if name in memories
    }
    return [
        f"These data hardly identify {name}, whose 95% interval runs from {low:.2f} to "
        f"{high:.2f}; more days or a tighter prior on it would help most."
        for name, (low, high) in intervals.items()
        if high - low > _WIDEST_MEMORY
    ]


def _hardship(draws: Draws, posterior: Posterior) -> str:
    if draws.settings.get("at_wall", 0) >= BINDING_SHARE:
        return "The cause is a likelihood that is jagged where the filter barely forgets its start."
    if modes := draws.settings.get("modes"):
        return f"The cause is a posterior with {len(modes)} modes of different shapes."
    if loose := _unidentified_memory(draws, posterior):
        return loose[0]
    worst = posterior.columns[int(np.nan_to_num(draws.mixing[0]).argmin())]
    return f"The cause is a posterior far from normal, most of all in {worst}."


def forecast_complaints(draws: Draws, posterior: Posterior) -> list[str]:
    """Only those that bear on a forecast, which standard errors do not."""
    if draws.covariance is None:
        return complaints(draws, posterior)
    found = [] if draws.settings["converged"] else [_NOT_CONVERGED]
    if runs_away(posterior, draws.flat)[0]:
        found.append(
            "At the estimate a regime's variance runs away while it is out of use, since it takes "
            "the other regime's shocks over its own volatility. This is a false peak, and its "
            'forecasts can overflow. Use sampler="nuts", GJR, or one regime.'
        )
    return found


def _estimate_complaints(draws: Draws, posterior: Posterior) -> list[str]:
    assert draws.covariance is not None
    found = forecast_complaints(draws, posterior)
    edges, unknown = draws.settings["edges"], np.isnan(np.diag(draws.covariance))
    bounded = np.array([bound_of(name) in edges for name in posterior.names])
    places = dict(zip(edges, edges, strict=True))
    for i in np.flatnonzero(bounded):
        parameter, value = posterior.parameters[i], draws.flat[0, i]
        edge = bound_of(parameter.name)
        if ran_off := _ran_off(parameter, value, value > posterior.guess[i]):
            found.append(ran_off)
            del places[edge]
        else:
            places[edge] = f"{edge}, at {round(value, 6) + 0:g}"
    if places:
        found.append(
            f"The estimate sits on an edge of the admissible region ({'; '.join(places.values())})."
            f' {_errors_at_edge(draws, posterior, bounded)} Use sampler="nuts" to allow for it.'
        )
    if (flat := unknown & ~bounded).any():
        found.append(
            f"There is no standard error for {_listed(np.array(posterior.names)[flat])}: the "
            "likelihood is flat or not at a peak there, so the value shown says little. "
            + ("" if unknown.all() else "The other errors and the bands hold that fixed. ")
            + 'Fix what is not identified, or use sampler="nuts".'
        )
    return found


def _ran_off(parameter: Parameter, value: float, rose: bool) -> str:
    """What to say of a parameter that is held on its way to an end that it cannot reach."""
    name = parameter.name
    unbounded = np.isinf(parameter.upper if rose else parameter.lower) and abs(value) > 2
    if not (unbounded or np.isclose(value, span_of(parameter), rtol=1e-4).any()):
        return ""
    meaning = f" {parameter.at_ends[int(rose)]}" if isinstance(parameter, Shape) else ""
    return (
        f"{name} is at an edge: the likelihood still rises as {name} {'grows' if rose else 'falls'}"
        f", and has no peak in it. It is held at {value:.3g}, and the other standard errors and "
        f"the bands are given that.{meaning}"
    )


def _errors_at_edge(draws: Draws, posterior: Posterior, bounded: np.ndarray) -> str:
    """An older release's covariance may ignore the edges."""
    assert draws.covariance is not None
    face = face_of(posterior, draws.flat[0], draws.covariance)
    if face is None or not np.isnan(np.diag(draws.covariance)[bounded]).all():
        return "Standard errors give no valid intervals there."
    return (
        "It is held there, so the standard errors and the bands are given that edge, and leave out "
        "the doubt about it."
    )
