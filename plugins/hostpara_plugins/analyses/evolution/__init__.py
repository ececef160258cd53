"""The `evolution` analysis."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import long_run
from hostpara_plugins.analyses.evolution.fitness import Fitness
from hostpara_plugins.analyses.evolution.residents import BEYOND, Branch, Survey
from hostpara_plugins.analyses.evolution.result import EvolutionResult, Sample
from hostpara_plugins.analyses.evolution.selection import (
    Limit,
    SingularStrategy,
    limits,
    singular_strategies,
)

__all__ = ["Evolution", "EvolutionResult"]

_FEWEST_POINTS, _MOST_POINTS = 5, 1000
_UNSPECIAL = math.sqrt(0.5)  # a share of the range at which the trait switches no forcing off


class Evolution(long_run.NeedsRepeatingRates):
    """Adaptive dynamics of one trait: singular strategies, and which mutant invades whom."""

    @attrs.frozen
    class Options:
        trait: hp.Span = hp.option("the parameter that evolves, as NAME:LOW:HIGH")
        species: str | None = hp.option("whose trait it is, if there are several species", None)
        points: int = hp.option("values of the trait along each side of the plot", 41)
        thorough: bool = hp.option("search for attractors at each of those values", False)
        period: float | None = hp.option(long_run.PERIOD, None)
        releases: bool = long_run.releases_option()

    options = Options

    def objection(self, model: hp.Model) -> str | None:
        if isinstance(model.dynamics, hp.Equations):
            return (
                "plain equations do not say which terms are an individual's own rates and which "
                "are its environment, so no mutant can be derived. State it as life cycles."
            )
        return super().objection(model)

    def run(self, model: hp.Model, options: Options) -> EvolutionResult:
        trait, species = options.trait, _species(model, options.species)
        if not _FEWEST_POINTS <= options.points <= _MOST_POINTS:
            raise hp.InputError(f"Give from {_FEWEST_POINTS} to {_MOST_POINTS} points.")
        at, values = (
            _family(model, trait),
            np.linspace(trait.low, trait.high, options.points).tolist(),
        )

        def search(value: float) -> numerics.LongRun:
            prove = value == starts[0]  # once, as residents are followed from there
            return numerics.LongRun(
                at(value), period=options.period, releases=options.releases, prove=prove
            )

        starts = [values[len(values) // 2], trait.low, trait.high]
        with hp.progress("Following the residents", len(values)) as advance:
            survey = Survey(search, species, values, advance)
            survey.explore([*starts, *values * options.thorough])
        fitness = Fitness(at, species, trait, survey.note)
        branches = [branch for branch in survey.branches if species in branch.present]
        _check_selection(branches, fitness)
        singular = [s for branch in branches for s in singular_strategies(survey, branch, fitness)]
        ends = _distinct(
            (end for branch in branches for end in limits(survey, branch, fitness)), survey
        )
        ends = tuple(end for end in ends if not _is_held(end, singular, survey))
        samples = tuple(_samples(branches, fitness, values))
        return EvolutionResult(
            trait=trait.name,
            species=species,
            singular=tuple(sorted(singular, key=lambda strategy: strategy.value)),
            limits=ends,
            values=np.array(values),
            residents=samples,
            settled=np.array([any(b.covers(value) for b in survey.branches) for value in values]),
            remarks=(*search(trait.low).notes, *_notes(survey, trait.name)),
        )


def _species(model: hp.Model, name: str | None) -> str:
    if name is None and len(model.species) > 1:
        raise hp.InputError(
            f"The option 'species' is needed: say which of {', '.join(model.species)} evolves."
        )
    if name is not None and name not in model.species:
        raise hp.InputError.unknown("species", name, model.species)
    return name or model.species[0]


def _family(model: hp.Model, trait: hp.Span) -> Callable[[float], hp.BoundSystem]:
    """The model for each value of the trait, once the trait and its range are known to be valid."""
    model.family(trait.name)
    for value in (trait.low, trait.high, trait.low + _UNSPECIAL * (trait.high - trait.low)):
        checked = model.with_parameters({trait.name: value})
    return functools.lru_cache(maxsize=2 * _MOST_POINTS)(checked.unforced().family(trait.name))


def _check_selection(branches: list[Branch], fitness: Fitness) -> None:
    """Refuse residents that no mutant can replace, and a trait that is nothing to the mutant."""
    for branch in branches:
        fitness.check_own(branch.residents[len(branch.residents) // 2])
    residents = [resident for branch in branches for resident in branch.residents]
    if residents and not any(fitness.gradient(resident).rate for resident in residents):
        name, species = fitness.trait.name, fitness.species
        raise hp.InputError(
            f"A mutant of {species} gains and loses nothing by another {name}: its own rates and "
            "kernels do not use it, or not where that bears on its descendants. Name a parameter "
            f"that they use, or the species whose trait {name} is."
        )


def _distinct(found: Iterable[Limit], survey: Survey) -> tuple[Limit, ...]:
    """In order, with a change of attractor listed once if selection leads to it from both sides."""
    kept: list[Limit] = []
    for limit in sorted(found, key=lambda limit: limit.value):
        twin = kept and kept[-1].name == limit.name == "change of attractor"
        if not (twin and limit.value - kept[-1].value < 2 * BEYOND * survey.width):
            kept.append(limit)
    return tuple(kept)


def _is_held(end: Limit, singular: list[SingularStrategy], survey: Survey) -> bool:
    """Whether a branch ends at a jump in fitness that selection does not cross."""
    peaks = (strategy.value for strategy in singular if strategy.curvature == -math.inf)
    near = any(abs(end.value - peak) < BEYOND * survey.width for peak in peaks)
    return near and end.value not in (survey.values[0], survey.values[-1])


def _samples(branches: list[Branch], fitness: Fitness, values: list[float]) -> Iterator[Sample]:
    with hp.progress("Invading each resident", sum(len(b.residents) for b in branches)) as advance:
        for number, branch in enumerate(branches, start=1):
            for resident in branch.residents:
                value, attractor = resident
                plotted = value in values and attractor.kind != "irregular"
                mutants = fitness(resident, values) if plotted else []
                gradient = fitness.gradient(resident)
                yield Sample(
                    branch=number,
                    value=value,
                    present=attractor.present,
                    attractor=attractor.kind,
                    period=attractor.period,
                    gradient=gradient.rate,
                    direction=gradient.sign,
                    fitness=tuple(growth.rate for growth in mutants),
                    invades=tuple(growth.sign for growth in mutants),
                )
                advance(1)


def _notes(survey: Survey, trait: str) -> Iterator[str]:
    for text, values in survey.notes.items():
        low, high = (f"{end(values):.4g}" for end in (min, max))
        yield (
            f"At {trait} = {low}: {text}"
            if low == high
            else f"At some {trait} from {low} to {high}: {text}"
        )


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Evolution]:
    return {"evolution": Evolution()}
