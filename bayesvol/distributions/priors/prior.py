"""Priors as plain records, which print, compare and save without pickle."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from bayesvol.common.errors import InputError
from bayesvol.common.records import Json, Options
from bayesvol.compiler.recursion import Tensor, double
from bayesvol.compiler.scalar.program import fold
from bayesvol.distributions.priors import pickling
from bayesvol.distributions.priors.literals import in_64_bits

# The arguments of each ``dist``, in the order of its Op's last inputs.
_ARGUMENTS = {
    "Beta": ("alpha", "beta"), "Cauchy": ("alpha", "beta"), "Exponential": ("scale",),
    "Flat": (), "Gamma": ("alpha", "beta"), "Gumbel": ("mu", "beta"), "HalfCauchy": ("beta",),
    "HalfFlat": (), "HalfNormal": ("sigma",), "HalfStudentT": ("nu", "sigma"),
    "InverseGamma": ("alpha", "beta"), "Kumaraswamy": ("a", "b"), "Laplace": ("mu", "b"),
    "LogNormal": ("mu", "sigma"), "Logistic": ("mu", "s"), "LogitNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"), "Pareto": ("alpha", "m"), "SkewNormal": ("mu", "sigma", "alpha"),
    "StudentT": ("nu", "mu", "sigma"), "Triangular": ("lower", "c", "upper"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"), "Uniform": ("lower", "upper"),
    "Weibull": ("alpha", "beta"),
}  # fmt: skip
_OP_NAMES = {"InvGamma": "InverseGamma", "WeibullBeta": "Weibull", "Lognormal": "LogNormal"}
ARGUMENT_COUNTS = {kind: len(names) for kind, names in _ARGUMENTS.items()}
# The defaults' kinds. Their arguments are read at run time, so new data compiles nothing.
_SUPPORT = {"Normal": -math.inf, "Flat": -math.inf, "HalfNormal": 0.0, "Gamma": 0.0}
# Every fit draws from these, and compiling PyMC's sampler would take longer than the fit.
_BY_NUMPY: dict[str, Callable[..., np.ndarray]] = {
    "Normal": lambda rng, count, mu, sigma: rng.normal(mu, sigma, count),
    "HalfNormal": lambda rng, count, sigma: np.abs(rng.normal(0, sigma, count)),
    "Gamma": lambda rng, count, alpha, beta: rng.gamma(alpha, 1 / beta, count),
}


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution by name and arguments; ``parts`` are those it is built from.

    One that has no such form keeps the user's ``original``, which cannot be saved.
    """

    kind: str
    arguments: Options = field(default_factory=dict)
    parts: tuple["Prior", ...] = ()
    original: Any = None

    def __str__(self) -> str:
        if self.kind.startswith("<") and not self.is_known:
            return "unknown" if self == UNKNOWN else f"{self.kind.strip('<>')}, not saved"
        shown = [
            f"{name}={value if np.ndim(value) else format(value, '.4g')}"
            for name, value in self.arguments.items()
        ]
        return f"{self.kind}({', '.join([*map(str, self.parts), *shown])})"

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in self.__dict__.items() if name != "_sampler"}
        return state | {
            "carried": pickling.entries([self.original] if self.original is not None else [])
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickling.restore(state.pop("carried"))
        self.__dict__.update(state)

    @property
    def family(self) -> str:
        """The distribution's name, whether or not it could be recorded."""
        name = self.kind.strip("<>").removeprefix("Marginal")
        return _OP_NAMES.get(name, name)

    @property
    def is_known(self) -> bool:
        return self.recordable or self.original is not None

    @property
    def recordable(self) -> bool:
        return self.kind in (*_ARGUMENTS, "Truncated", "Mixture") and self.original is None

    @cached_property
    def proper(self) -> bool:
        """Whether it can be drawn from; a CustomDist may have a density alone."""
        if self.original is not None:
            try:
                self.draw(1, np.random.default_rng(0))
            except NotImplementedError:
                return False
            return True
        return self.recordable and self.kind not in ("Flat", "HalfFlat")

    @property
    def adjustable(self) -> list[float]:
        """The arguments that a compiled density takes at run time."""
        return list(self.arguments.values()) if self.kind in _SUPPORT else []

    @property
    def form(self) -> Any:
        """What a compiled density depends on."""
        if not self.recordable:
            return self.original if self.original is not None else self.kind
        return (self.kind, *self.arguments) if self.kind in _SUPPORT else repr(self.to_json())

    def dist(self, adjusted: Sequence[Tensor] = ()) -> Tensor:
        if self.original is not None:
            return in_64_bits([self.original])[0]
        if not self.recordable:
            raise InputError(
                "The prior is not known here, so the model cannot be sampled again. Build it anew "
                "with bv.model(..., priors=...)."
            )
        arguments = {name: double(value) for name, value in self.arguments.items()}
        arguments |= dict(zip(self.arguments, adjusted, strict=False))
        parts = [part.dist() for part in self.parts]
        if self.kind == "Mixture":
            return pm.Mixture.dist(comp_dists=parts, **arguments)
        return getattr(pm, self.kind).dist(*parts, **arguments)

    def logp(self, value: Tensor, adjusted: Sequence[Tensor] = ()) -> Tensor:
        return in_64_bits([pm.logp(self.dist(adjusted), value)], [value, *adjusted])[0]

    @cached_property
    def support(self) -> tuple[float, float]:
        if self.kind in _SUPPORT:
            return _SUPPORT[self.kind], math.inf
        if not self.recordable and self.original is None:
            return -math.inf, math.inf
        if self.kind == "Mixture" and self.parts:
            lows, highs = zip(*(part.support for part in self.parts), strict=True)
            return min(lows), max(highs)
        dist = self.dist()
        with warnings.catch_warnings(action="ignore"):
            transform = _default_transform(dist.owner.op, dist)
        if transform is None:
            return -math.inf, math.inf
        ends = [transform.backward(double(u), *dist.owner.inputs) for u in (-1e300, 1e300)]
        low, high = sorted(float(fold(end)) for end in ends)
        low, high = (-math.inf if low <= -1e300 else low), (math.inf if high >= 1e300 else high)
        for part in self.parts:
            low, high = max(low, part.support[0]), min(high, part.support[1])
        return low, high

    @cached_property
    def _sampler(self) -> tuple[Any, list[Any]]:
        count = pt.lscalar("count")
        # PyMC 5 resizes a CustomDist with the literals that it was made with, so that comes first.
        one = self.dist() if self.original is None else self.original
        (many,) = in_64_bits([change_dist_size(one, (count,))])
        in_python = Mode(linker="py", optimizer="fast_compile")
        return pm.pytensorf.compile([count], many, mode=in_python), find_rng_nodes([many])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if self.kind in _BY_NUMPY:
            return _BY_NUMPY[self.kind](rng, count, **self.arguments)
        sample, generators = self._sampler
        reseed_rngs(generators, int(rng.integers(2**62)))
        return sample(count)

    def as_once_recorded(self) -> "Prior":
        """As early releases recorded it before PyMC 6.5, with a rate's reciprocal in 32 bits."""
        arguments = dict(self.arguments)
        if self.kind in ("Gamma", "Exponential"):
            rate = arguments["beta"] if self.kind == "Gamma" else 1 / arguments["scale"]
            if math.isclose(rate, float(np.float32(rate)), rel_tol=1e-15):
                scale = float(np.float32(1 / rate))
                arguments |= {"beta": 1 / scale} if self.kind == "Gamma" else {"scale": scale}
        parts = tuple(part.as_once_recorded() for part in self.parts)
        return replace(self, arguments=arguments, parts=parts)

    def to_json(self) -> Json:
        return {
            "kind": self.kind if self.recordable else f"<{self.kind.strip('<>')}>",
            "arguments": dict(self.arguments),
            "parts": [part.to_json() for part in self.parts],
        }

    @classmethod
    def from_json(cls, record: Json) -> "Prior":
        return cls(record["kind"], record["arguments"], tuple(map(cls.from_json, record["parts"])))


UNKNOWN = Prior("<unknown>")
# What a file says of a parameter that a function of priors set.
CODE = Prior("<PyMC code>")


def normal(mu: float, sigma: float) -> Prior:
    return Prior("Normal", {"mu": float(mu), "sigma": float(sigma)})


def half_normal(sigma: float) -> Prior:
    return Prior("HalfNormal", {"sigma": float(sigma)})


def is_random(variable: Tensor) -> bool:
    return bool(variable.owner) and isinstance(variable.owner.op, MeasurableOp)


def refuse_point_mass(name: str, dist: Tensor) -> None:
    kinds = " ".join(type(v.owner.op).__name__ for v in ancestors([dist]) if v.owner)
    if re.search("Censored|Hurdle|DiracDelta", kinds):
        raise InputError(
            f"The prior of {name} puts mass on a single value, which no sampler here would visit. "
            "Use a narrow spike, or fit with fixed= too and compare the marginal likelihoods."
        )


def _model_variable(given: Tensor) -> str | None:
    """The name of a model's random variable in an expression; those from ``dist`` have none."""
    if not isinstance(given, pt.TensorVariable):
        return None
    random = filter(is_random, ancestors([given]))
    return next((v.name for v in random if v.name and isinstance(v.type, pt.TensorType)), None)


def _from_preliz(name: str, given: Tensor) -> Tensor:
    if not getattr(given, "is_frozen", True):
        raise InputError(f"The prior of {name}, {given}, has no arguments yet. Give them.")
    # Inside an open model PreliZ makes a named variable, and only this one is to have it.
    with pm.Model(model=None):
        made = given.to_pymc(name)
    made.name = None
    return made


def as_prior(name: str, given: Tensor) -> Prior:
    """The record of a user's distribution, checked against the distribution itself."""
    if isinstance(given, Prior):
        return given
    if hasattr(given, "to_pymc"):
        given = _from_preliz(name, given)
    if variable := _model_variable(given):
        raise InputError(
            f"The prior of {name} uses {variable!r}, a random variable of a PyMC model. priors= "
            "takes a distribution with fixed arguments, such as pm.Normal.dist(0, 1). Make the "
            "variable inside a function for priors=, or call model.embed(prefix, "
            f"parameters={{'{name}': ...}}) inside that model."
        )
    op = getattr(getattr(given, "owner", None), "op", None)
    if not isinstance(op, MeasurableOp):
        raise InputError(
            f"The prior of {name} must be a PyMC distribution such as pm.Normal.dist(0, 1), not "
            f"{given!r}. For an expression, give priors= a function that makes named variables. "
            f"To hold {name} at a number, use fixed={{'{name}': ...}}."
        )
    if given.ndim or not given.dtype.startswith("float"):
        raise InputError(f"The prior of {name} must be a continuous distribution of one number.")
    refuse_point_mass(name, given)
    kept = Prior(f"<{type(op).__name__.removesuffix('RV')}>", original=given)
    given = kept.dist()
    try:
        drawn = kept.draw(40, np.random.default_rng(0)) if kept.proper else [-0.5, 0.5]
        points = double(drawn)
        expected = fold(kept.logp(points))
    except Exception as error:
        raise InputError(
            f"The prior of {name} cannot be evaluated: check that its arguments are valid "
            f"numbers ({str(error).splitlines()[0]})."
        ) from error
    if not points.ndim:
        raise InputError(
            f"The prior of {name} ignores size. Pass size=size on in its dist function."
        )
    record = _record(given)
    if record is not None and np.allclose(
        fold(record.logp(points)), expected, rtol=1e-6, atol=1e-5
    ):
        return record
    return kept


def _record(dist: Tensor) -> Prior | None:
    op = dist.owner.op
    kind = type(op).__name__.removesuffix("RV").removeprefix("Marginal")
    kind = _OP_NAMES.get(kind, kind)
    inputs = [v for v in dist.owner.inputs if isinstance(v.type, pt.TensorType)]
    if kind == "Mixture":
        parts = [_record(part) for part in inputs[1:]]
        if len(parts) < 2 or None in parts:
            return None
        return Prior(kind, {"w": fold(inputs[0]).tolist()}, tuple(p for p in parts if p))
    if kind == "Truncated":
        base = _record_of(type(op.base_rv_op).__name__.removesuffix("RV"), inputs[:-2])
        return base and Prior(kind, _finite(("lower", "upper"), inputs), (base,))
    return _record_of(kind, inputs)


def _record_of(kind: str, inputs: Sequence[Tensor]) -> Prior | None:
    kind = _OP_NAMES.get(kind, kind)
    if kind not in _ARGUMENTS or any(v.ndim for v in inputs[len(inputs) - len(_ARGUMENTS[kind]) :]):
        return None
    arguments = _finite(_ARGUMENTS[kind], inputs)
    if kind == "Gamma":
        arguments["beta"] = 1 / arguments["beta"]  # The Op takes the scale.
    return Prior(kind, arguments)


def _finite(names: Sequence[str], inputs: Sequence[Tensor]) -> dict[str, float]:
    values = [float(fold(v)) for v in inputs[len(inputs) - len(names) :]]
    return {name: value for name, value in zip(names, values, strict=True) if math.isfinite(value)}
