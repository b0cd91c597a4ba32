"""A user's choices for a model, apart from the data, so that they can be used on other days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesvol.arguments import check_names, checked_values
from bayesvol.data.units import Units
from bayesvol.errors import InputError
from bayesvol.models import zoo
from bayesvol.models.har_terms import series_names
from bayesvol.models.priors import Prior, as_prior
from bayesvol.models.problem import Problem
from bayesvol.models.structure import Structure

# The likelihood levels off as these grow, so an unbounded flat prior has no posterior.
_CAPPED_FLAT = {
    "nu": Prior("Uniform", {"lower": 2.0, "upper": 200.0}),
    "power": Prior("Uniform", {"lower": 0.0, "upper": 4.0}),
}


@dataclass(frozen=True)
class Recipe:
    """``options`` shape the equations; ``settings`` are numbers that they take.

    ``own`` is the structure of a user's model, which travels with the recipe.
    """

    name: str
    options: Mapping[str, Any]
    settings: Mapping[str, Any]
    priors: Mapping[str, Prior]
    fixed: Mapping[str, float]
    own: Structure | None = None

    @classmethod
    def of(
        cls, name: Any, priors: Any, fixed: Any, options: Mapping[str, Any], daily: Any = None
    ) -> "Recipe":
        name = zoo.canonical_name(name)
        kind = zoo.KINDS[name]
        known = [*kind.defaults, *kind.settings, "units"]
        if unknown := [option for option in options if option not in known]:
            raise InputError(
                f"{name} has no option {unknown[0]!r}. It takes priors, fixed, "
                f"{', '.join(option for option in known if option != 'series')}; sampling takes "
                "sampler, draws, tune, chains, cores, seed, target_accept, start and progress."
            )
        shaping = {option: options.get(option, usual) for option, usual in kind.defaults.items()}
        if "series" in shaping and isinstance(daily, Mapping):
            shaping["series"] = series_names(daily)
        shaping = kind.checked(shaping)
        settings = {k: options[k] for k in kind.settings if options.get(k) is not None}
        own = kind.build(name, **shaping).freeze() if kind.own else None
        names = [parameter.name for parameter in (own or zoo.built_in(name, **shaping)).parameters]
        fixed = checked_values("fixed", {} if fixed is None else fixed, names, name)
        if isinstance(priors, str) and priors.lower() == "flat":
            priors = {n: _CAPPED_FLAT.get(n, Prior("Flat")) for n in names if n not in fixed}
        priors = {} if priors is None else priors
        check_names("priors", priors, names, name)
        if both := [parameter for parameter in priors if parameter in fixed]:
            raise InputError(f"{both[0]} is fixed and also has a prior. Keep one of the two.")
        chosen = {n: as_prior(n, prior) for n, prior in priors.items()}
        return cls(name, shaping, settings, chosen, fixed, own)

    @property
    def structure(self) -> Structure:
        return self.own or zoo.built_in(self.name, **self.options)

    def problem(self, daily: Any, units: Units = None, checked: bool = False) -> Problem:
        """``checked`` says that the priors and fixed values have passed on other days."""
        structure = self.structure
        problem = Problem(
            structure,
            structure.sample(daily, units=units, **self.settings),
            self.priors,
            self.fixed,
        )
        if not checked:
            problem.check(list(self.priors))
        return problem

    def identity(self, problem: Problem) -> dict[str, Any]:
        """What tells this model from every other, for the key of a stored job."""
        priors = {name: prior.to_json() for name, prior in problem.priors.items()}
        record = {"name": self.name, "priors": priors, "fixed": self.fixed}
        if self.own or not all(prior.recordable for prior in problem.priors.values()):
            record["code"] = problem.densities.posterior.symbol
        record |= {**self.options, **self.settings}
        # The option counts only where it changes the model.
        return {k: v for k, v in record.items() if k != "invertible" or self._must_forget}

    @property
    def _must_forget(self) -> bool:
        return self.structure.recursion.growth is not None

    def shown_settings(self, problem: Problem) -> dict[str, float]:
        settings = problem.sample.settings
        return {
            k: v
            for k, v in settings.items()
            if k != "initial_return" or "ar1" in problem.region.boxes
        }

    def traits(self) -> list[str]:
        """What sets this apart from the model's defaults, for telling fits of one name apart."""
        defaults = zoo.KINDS[self.name].defaults
        changed = {k: v for k, v in self.options.items() if v != defaults.get(k)}
        shown = {k: "+".join(v) if isinstance(v, tuple) else v for k, v in changed.items()}
        traits = [f"{k}={v}" for k, v in {**shown, **self.settings, **self.fixed}.items()]
        return traits + ["own priors"] * bool(self.priors)


def labels_for(names: Sequence[str], traits: Sequence[Sequence[str]]) -> list[str]:
    """The names, with whatever tells equal ones apart."""
    labels: list[str] = []
    for name, own in zip(names, traits, strict=True):
        namesakes = [theirs for other, theirs in zip(names, traits, strict=True) if other == name]
        telling = [trait for trait in own if not all(trait in theirs for theirs in namesakes)]
        labels.append(f"{name} ({', '.join(telling)})" if telling else name)
    repeats = [labels[:i].count(label) for i, label in enumerate(labels)]
    return [f"{label} #{n + 1}" if n else label for label, n in zip(labels, repeats, strict=True)]
