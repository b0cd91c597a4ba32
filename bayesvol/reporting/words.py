"""What a reader calls the things that code has names for."""

from collections.abc import Iterable, Sequence

from bayesvol.definition.typesetting import symbols
from bayesvol.distributions.priors.parameter import Parameter
from bayesvol.reporting.style import Marked, plain

_WORDS = {
    "long_run_volatility": "long-run volatility",
    "half_life": "half-life",
    "log_ml": "log marginal likelihood",
    "loglik": "log-likelihood",
    "medrv": "MedRV",
    "minrv": "MinRV",
    "rvhl": "RV, scaled to the whole day",
    "trv_share": "truncated by share",
    "trv_normality": "truncated by normality",
    "trv_asj": "truncated by Aït-Sahalia–Jacod",
    "psychological": "psychological line",
    "donchian": "Donchian channel",
}
SAMPLERS = {
    "arwm": "ARWM",
    "arwm-log": "ARWM, log widths",
    "ram": "robust adaptive Metropolis",
    "pymc": "NUTS (PyMC)",
    "nuts": "NUTS",
    "smc": "sequential Monte Carlo",
}
_ABBREVIATIONS = ("rv", "bv", "vhf", "loo", "waic", "dic", "aic", "bic", "caic", "abic")


def in_words(name: str) -> str:
    return _WORDS.get(name) or (name.upper() if name in _ABBREVIATIONS else name.replace("_", " "))


def titles(names: Iterable[str], parameters: Sequence[Parameter]) -> dict[str, Marked]:
    """Each variable's symbol, as in the tables and equations; words if it has none."""
    return {
        name: Marked(
            f"${x}$" if x.isascii() and not x.startswith(r"\mathrm") else plain(in_words(name))
        )
        for name, x in symbols(names, parameters).items()
    }
