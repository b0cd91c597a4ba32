"""Choose the cases of a costly test that CI runs."""

import pytest


def only(kept, cases):
    """All the ``cases``, with those that are not in ``kept`` marked as thorough."""
    return [
        case if case in kept else pytest.param(*_values(case), marks=pytest.mark.thorough)
        for case in cases
    ]


def _values(case):
    return case if isinstance(case, tuple) else (case,)


SEEDS = only([1], [1, 2, 3])
