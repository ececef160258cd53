"""The `stochastic` analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import starts
from hostpara_plugins.analyses.stochastic.result import StochasticResult

__all__ = ["Stochastic", "StochasticResult"]

_FEW = 10  # individuals, below which rounding a start is worth a note
_MOST_POINTS = 1_000_000


class Stochastic:
    """Whole individuals under chance: quantiles, and the risk of extinction."""

    @attrs.frozen
    class Options:
        runs: int = hp.option("independent runs", 1000)
        seed: int = hp.option("of the random numbers; another gives other runs", 0)
        size: float = hp.option("individuals in a unit of density", 1.0)
        end: float | None = hp.option("the time or date at which each run ends", None)
        points: int = hp.option("even samples, ends included", 201)
        start: str | hp.Result | None = hp.option(
            "take the adults from the equilibrium with this label", None
        )
        scale: float = hp.option("multiply the adults of the start by this", 1.0)
        initial: Mapping[str, float] = hp.option("a stage's density, as initial.STAGE", {})
        history: starts.History | Callable[..., object] | None = hp.option(starts.HISTORIES, None)
        quantiles: tuple[float, ...] = hp.option("to report", (0.05, 0.25, 0.5, 0.75, 0.95))
        paths: int = hp.option("runs to report in full", 3)
        limit: int = hp.option("stop if a run holds more individuals than this", 10_000_000)
        workers: int | None = hp.option("processes to use; by default one for each core", None)

        def __attrs_post_init__(self) -> None:
            if isinstance(self.start, hp.Result) or callable(self.history):
                raise hp.InputError(
                    "Individuals cannot be drawn from an earlier run or a history function. Give "
                    "its densities as initial.STAGE, or begin earlier and use a release."
                )
            levels = self.quantiles
            starts.check_options(
                self,
                points=(2 <= self.points <= _MOST_POINTS, f"from 2 to {_MOST_POINTS:,}"),
                quantiles=(bool(levels) and all(0 <= q <= 1 for q in levels), "from 0 to 1"),
                paths=(self.paths >= 0, "0 or more"),
            )

    options = Options
    honours = tuple(hp.Feature)

    def objection(self, model: hp.Model) -> str | None:
        if isinstance(model.dynamics, hp.Community):
            return None
        return (
            "Plain equations do not say which terms are births, deaths or attacks. Write the model "
            "as species with stages."
        )

    def run(self, model: hp.Model, options: Options) -> StochasticResult:
        starts.check_stages(model, options.initial)
        adults, history, notes = starts.chosen(model, options)
        end = options.end or starts.usual_end(model)
        found = numerics.simulate_individuals(
            model,
            adults,
            np.linspace(0, end, options.points),
            history=history,
            runs=options.runs,
            seed=options.seed,
            size=options.size,
            limit=options.limit,
            workers=options.workers,
        )
        notes += [*_rounding(model, found.start, options.size), *found.doubts]
        levels = tuple(sorted(set(options.quantiles)))
        return StochasticResult(
            options.runs,
            options.seed,
            options.size,
            found,
            model,
            levels,
            options.paths,
            tuple(notes),
        )


def _rounding(model: hp.Model, start: Mapping[str, float], size: float) -> list[str]:
    """A note if a species starts with so few that rounding can leave it out of some runs."""
    owner, rare = model.system.owner, []
    for name in model.species:
        numbers = [size * density for stage, density in start.items() if owner[stage] == name]
        if sum(numbers) < _FEW and not np.allclose(numbers, np.round(numbers), atol=1e-9):
            rare.append(f"{sum(numbers):.3g} of {name}")
    return [
        f"With size = {size:g} the start holds only {' and '.join(rare)}, rounded at random in "
        "each run. If a unit of density is more individuals than that, say so with size."
    ] * bool(rare)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Stochastic]:
    return {"stochastic": Stochastic()}
