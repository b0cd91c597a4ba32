"""Bayesian volatility models with realized measures and jumps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesvol._version import __version__
from bayesvol.errors import DataWarning, FitWarning, InputError

if TYPE_CHECKING:
    from bayesvol.comparison import compare
    from bayesvol.data.daily import read_daily
    from bayesvol.data.prices import read_prices
    from bayesvol.data.simulated import simulate_prices
    from bayesvol.fitting import Fit
    from bayesvol.inference.arwm import ARWM
    from bayesvol.measures.table import realized_measures
    from bayesvol.modelling import Model, fit, load, model

# Names load on first use, so that reading prices never waits for PyMC.
_HOMES = {
    "ARWM": "inference.arwm",
    "Fit": "fitting",
    "Model": "modelling",
    "compare": "comparison",
    "fit": "modelling",
    "load": "modelling",
    "model": "modelling",
    "read_daily": "data.daily",
    "read_prices": "data.prices",
    "realized_measures": "measures.table",
    "simulate_prices": "data.simulated",
}

__all__ = [
    "ARWM",
    "DataWarning",
    "Fit",
    "FitWarning",
    "InputError",
    "Model",
    "__version__",
    "compare",
    "fit",
    "load",
    "model",
    "read_daily",
    "read_prices",
    "realized_measures",
    "simulate_prices",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesvol' has no attribute {name!r}")
    return getattr(import_module(f"bayesvol.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
