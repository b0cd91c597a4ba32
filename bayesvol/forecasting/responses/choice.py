"""Which kind of forecast each response has."""

from bayesvol.definition.responses.measures import Measures
from bayesvol.definition.responses.returns import Returns
from bayesvol.forecasting.responses.base import Forecast
from bayesvol.forecasting.responses.measures import MeasureForecast
from bayesvol.forecasting.responses.returns import ReturnForecast
from bayesvol.forecasting.simulation.forecaster import Forecaster

_KINDS: dict[str, type[Forecast]] = {Returns.name: ReturnForecast, Measures.name: MeasureForecast}


def forecast_kind(start: Forecaster) -> type[Forecast]:
    return _KINDS[start.process.graph.response.name]
