"""The jump tests by name. Each gives the daily table's z, c, j, j_neg and j_pos."""

import numpy as np

from bayesvol.measures.intraday import Intraday
from bayesvol.measures.jumps import each_return
from bayesvol.measures.jumps.false_alarms import warn_of_pattern
from bayesvol.measures.jumps.pattern import pattern_of
from bayesvol.measures.jumps.ratio import JumpTest, Measures


def _ratio(
    test: JumpTest, intraday: Intraday, measures: Measures, window: int | None
) -> dict[str, np.ndarray]:
    warn_of_pattern(test, intraday, measures["medrv"])
    return test.split(measures, intraday.sampled)


def _periodic(
    test: JumpTest, intraday: Intraday, measures: Measures, window: int | None
) -> dict[str, np.ndarray]:
    sampled = intraday.sampled
    filtered = sampled.values / pattern_of(intraday, measures["medrv"], window)
    z = test.statistic(test.measures(filtered, sampled.counts), sampled.counts)
    return test.split(measures, sampled, z)


def _intraday(
    test: JumpTest, intraday: Intraday, measures: Measures, window: int | None
) -> dict[str, np.ndarray]:
    pattern = pattern_of(intraday, measures["medrv"], window)
    return each_return.find(test, intraday.sampled, pattern).split(measures["rv"])


TESTS = {"ratio": _ratio, "periodic": _periodic, "intraday": _intraday}
