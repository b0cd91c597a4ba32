"""The fitted days' residuals at the posterior mean, and tests that they are as the model says."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesvol.common.arguments import whole_number
from bayesvol.common.errors import InputError
from bayesvol.distributions.base import Distribution
from bayesvol.distributions.scaled import Scaled
from bayesvol.forecasting.simulation.forecaster import Forecaster
from bayesvol.forecasting.simulation.replicas import one_day_ahead
from bayesvol.posterior import advice

_LEVEL = 0.05
# As far into a tail as a CDF near 1 can tell.
_LEAST_TAIL = 1e-16


class Residuals(NamedTuple):
    """``z`` is standardised. ``scores`` are the PIT's normal quantiles."""

    z: np.ndarray
    scores: np.ndarray


def residuals(start: Forecaster) -> Residuals:
    graph, day = start.process.graph, one_day_ahead(start)
    seen = start.rows[:, list(graph.row).index(graph.observed[0].column)]
    scores = special.ndtri(np.clip(day.cdf(seen), _LEAST_TAIL, 1 - _LEAST_TAIL))
    return Residuals(day.residual(seen) if isinstance(day, Scaled) else scores, scores)


def table(start: Forecaster) -> pd.DataFrame:
    """That of `bayesvol.Fit.residuals`."""
    graph, data = start.process.graph, start.posterior.data
    if len(graph.leading) == 1:
        return _against(data.rows[graph.observed[0].column.label], one_day_ahead(start))
    # Each series given the earlier days alone, and not given the day's other series.
    shock = one_day_ahead(start).z  # type: ignore[attr-defined]
    tables = {}
    for i, each in enumerate(graph.leading):
        found = start.filter.run([f"mean:{i}", f"spread:{i}"], start.centre, start.rows).outputs
        mean, variance = (values[0] for values in found.values())
        day = Scaled(shock, mean, variance**0.5)
        tables[each.column.series] = _against(data.rows[each.column.label], day)
    return pd.concat(tables, names=["series"])


def _against(seen: pd.Series, day: Distribution) -> pd.DataFrame:
    if not isinstance(day, Scaled):
        raise InputError(
            f"The model gives {seen.name} a distribution without a stated mean and SD, so it has "
            "no residuals. fit.diagnostics() tests its PIT."
        )
    x = seen.to_numpy()
    columns = {"mean": day.mean, "shock": x - day.mean, "z": day.residual(x), "pit": day.cdf(x)}
    return pd.DataFrame(columns, seen.index)


def _lagrange(z: np.ndarray, *before: np.ndarray) -> float:
    """The number of days times the R squared of the last squared residuals on these columns."""
    squares, design = z[-len(before[0]) :] ** 2, np.column_stack([before[0] ** 0, *before])
    fitted = design @ np.linalg.lstsq(design, squares)[0]
    return float(len(squares) * fitted.var() / squares.var())


def tests(start: Forecaster, lags: int) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    (z, scores), process = residuals(start), start.process
    fitted = process.mean.ar + process.mean.ma
    if whole_number("lags", lags, fitted + 1) > len(z) // 3:
        raise InputError(
            f"{lags} lags are too many for {len(z)} days. Lower lags= to {len(z) // 3} at most."
        )

    def ljung_box(values: np.ndarray) -> float:
        return float(acorr_ljungbox(values, [lags])["lb_stat"].iloc[0])

    found = {
        "ljung_box": (ljung_box(z), lags - fitted),
        "ljung_box_squares": (ljung_box(z**2), lags),
        "arch_lm": (_lagrange(z, *(z[lags - k : -k] ** 2 for k in range(1, lags + 1))), lags),
        "sign_bias": (_lagrange(z, np.minimum(z[:-1], 0), np.maximum(z[:-1], 0), z[:-1] < 0), 3),
        "pit": (stats.jarque_bera(scores).statistic, 2),
    }
    table = pd.DataFrame(found.values(), pd.Index(found, name="test"), ["statistic", "df"])
    table["p_value"] = stats.chi2.sf(table["statistic"], table["df"])
    table["passed"] = table["p_value"] >= _LEVEL
    return table.assign(if_failed=pd.Series(advice.for_residuals(process)))
