"""More lags of the news and of the variance, for a family whose step adds its terms up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesvol.compiler.recursion import Tensor, double
from bayesvol.definition.family import INTERCEPT, MEMORY, Day, Family, Values, altered
from bayesvol.definition.region import Limit
from bayesvol.definition.roots import stable
from bayesvol.distributions.innovations.innovation import Innovation
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.distributions.priors.prior import normal


def with_order(family: Family, order: Sequence[int]) -> Family:
    """After the level, the state holds what past days have yet to add to each coming one."""
    step, lags = family.step, range(1, max(order) + 1)
    assert step is not None
    counts = dict.fromkeys(family.news, order[0]) | {MEMORY: order[1]}

    def names_at(lag: int) -> dict[str, str]:
        held = [name for name, count in counts.items() if lag <= count]
        return {n: n + f"{'_' * n[-1].isdigit()}{lag}" * (lag > 1) for n in held}

    def at(lag: int, p: Values) -> Values:
        """The family's parameters, as they are for that lag."""
        absent = dict.fromkeys([*counts, *[INTERCEPT] * (lag > 1)], double(0))
        return p.with_values(absent | {name: p[own] for name, own in names_at(lag).items()})

    def moved(limit: Limit, lag: int) -> Limit:
        names = names_at(lag)
        return replace(limit, weights={names[n]: w for n, w in limit.weights.items() if n in names})

    def first_state(level: Tensor, p: Values, z: Innovation) -> list[Tensor]:
        # Before the first day, the news is at its mean and the variance at its first value.
        shares = [family.lasting(at(lag, p), z)[0].total(vars(at(lag, p))) for lag in lags[1:]]
        return [level, *(level * sum(shares[i:]) for i in range(len(shares)))]

    def next_state(state: Sequence[Tensor], day: Day, p: Values) -> list[Tensor]:
        quiet = altered(day, drive=double(0))
        added = [step(state[0], quiet if lag > 1 else day, at(lag, p)) for lag in lags]
        return [new + owed for new, owed in zip(added, [*state[1:], 0], strict=True)]

    def persistence(p: Values, z: Innovation) -> list[Limit]:
        if family.state == "log":
            return stable([names_at(lag)[MEMORY] for lag in lags[: order[1]]], p)
        first = family.lasting(p, z)
        text = first[0].text.replace(" < 1", ", summed over the lags, < 1")
        found = [limit for limit in first if not counts.keys() & limit.weights]
        earlier: dict[str, Any] = {}
        # The sums up to each lag follow from the whole one. They leave the later lags room.
        for lag in lags:
            own = [moved(limit, lag) for limit in family.lasting(at(lag, p), z)]
            found += [Limit(text, earlier | {**x.weights}, upper=1) for x in own if x.weights]
            earlier = earlier | {**own[0].weights}
        return found

    def limits(p: Values, z: Innovation) -> list[Limit]:
        return [
            replace(moved(limit, lag), text=limit.text + f", at lag {lag}" * (lag > 1))
            for lag in lags[: order[0]]
            for limit in (family.limits(at(lag, p), z) if family.limits else [])
        ]

    later = [
        _at_later_lag(each, names_at(lag)[each.name], lag)
        for lag in lags[1:]
        for each in family.parameters
        if each.name in names_at(lag)
    ]
    recursion, *others = str(family.equation).splitlines()
    added = ", ".join(each.name for each in later)
    return replace(
        family,
        step=next_state,
        parameters=[*family.parameters, *later],
        first_state=lambda level, p: first_state(level, p, p.innovation),
        persistence=persistence,
        limits=limits,
        equation="\n".join([recursion, f"with the same terms of earlier days in {added}", *others]),
    )


def _at_later_lag(parameter: Parameter, name: str, lag: int) -> Parameter:
    meaning, is_signed = f"{parameter.meaning}, at lag {lag}", parameter.lower < 0
    prior = normal(0, 0.5) if parameter.name == MEMORY and is_signed else parameter.prior
    start = 0.0 if is_signed else 0.01 / lag
    return replace(parameter, name=name, meaning=meaning, prior=prior, start=start)
