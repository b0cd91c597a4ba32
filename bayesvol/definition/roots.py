"""Limits that keep the roots of a lag polynomial outside the unit circle."""

from collections.abc import Sequence

from bayesvol.definition.family import Values
from bayesvol.definition.region import Limit


def stable(names: Sequence[str], p: Values, sign: int = 1) -> list[Limit]:
    """For ``1 - sign * (a1 L + a2 L^2 + ...)``: its partial autocorrelations lie within 1.

    Up to two lags that is a triangle, which the region maps without a boundary.
    """
    if not names:
        return []
    limits = [Limit(f"|{names[-1]}| < 1", {names[-1]: 1}, -1, 1)]
    if len(names) == 2:
        first, room = {names[0]: 1}, 1 - sign * p[names[1]]
        text = f"|{names[0]}| < 1 {'-' if sign > 0 else '+'} {names[1]}"
        return [
            *limits,
            Limit(text, first, lower=0, offset=room),
            Limit(text, first, upper=0, offset=-room),
        ]
    weights, text = (
        [sign * p[name] for name in names],
        f"the roots of {', '.join(names)} lie beyond 1",
    )
    while len(weights) > 1:
        *rest, last = weights
        weights = [(a + last * b) / (1 - last**2) for a, b in zip(rest, rest[::-1], strict=True)]
        limits.append(Limit(text, {}, -1, 1, offset=weights[-1]))
    return limits
