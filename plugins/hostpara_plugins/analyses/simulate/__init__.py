"""The `simulate` analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses import starts
from hostpara_plugins.analyses.simulate.result import SimulateResult

if TYPE_CHECKING:
    from hostpara.numerics import Simulation

__all__ = ["Simulate", "SimulateResult"]

_MOST_VALUES = 200_000_000  # samples times stages


class Simulate:
    """The densities of every stage through time."""

    @attrs.frozen
    class Options:
        end: float | None = hp.option("the time or date at which the run ends", None)
        points: int = hp.option("even samples, ends included; a map gives every generation", 2001)
        rtol: float = hp.option("the relative error allowed in a step", 1e-7)
        start: str | SimulateResult | None = hp.option(
            "take the adults from the equilibrium with this label", None
        )
        scale: float = hp.option("multiply the adults of the start by this", 1.0)
        initial: Mapping[str, float] = hp.option("a stage's density, as initial.STAGE", {})
        history: starts.History | Callable[[float], Mapping[str, float]] | None = hp.option(
            starts.HISTORIES, None
        )

        def __attrs_post_init__(self) -> None:
            starts.check_options(
                self,
                points=(self.points >= 2, "2 or more"),
                rtol=(1e-13 <= self.rtol <= 1e-2, "from 1e-13 to 0.01"),
            )

    options = Options
    honours = tuple(hp.Feature)

    def objection(self, model: hp.Model) -> None:
        return None

    def run(self, model: hp.Model, options: Options) -> SimulateResult:
        starts.check_stages(model, options.initial)
        bound = model.bind()
        notes: list[str] = []
        if isinstance(options.start, SimulateResult):
            simulation = _continued(options.start, bound, options)
            end = options.end or 2 * simulation.time
        else:
            adults, history, notes = starts.chosen(model, options)
            simulation = numerics.start_simulation(
                bound, adults, history=history, rtol=options.rtol
            )
            end = options.end or starts.usual_end(model)
        if end <= simulation.time:
            raise hp.InputError(f"option end: It must be after {simulation.time:g}, the start.")
        if model.system.discrete and end % 1:
            raise hp.InputError("option end: A map has whole generations, so it must be whole.")
        count = int(end - simulation.time) + 1 if model.system.discrete else options.points
        if count * len(model.stages) > _MOST_VALUES:
            raise hp.InputError(f"{count:,} samples of every stage are too many. Ask for fewer.")
        notes += numerics.cautions(simulation, end)
        run = simulation.advance(np.linspace(simulation.time, end, count))
        notes += model.driver_notes()
        notes += run.doubts
        numbers = run.time, run.series, run.peak, run.peak_time, run.integral, run.events
        return SimulateResult(*numbers, model, simulation, run.failure, tuple(notes))


def _continued(
    earlier: SimulateResult, bound: hp.BoundSystem, options: Simulate.Options
) -> Simulation:
    if options.history is not None or options.scale != 1:
        raise hp.InputError("An earlier run is its own history, so leave out history and scale.")
    return earlier._simulation.continued(bound, options.initial)


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Simulate]:
    return {"simulate": Simulate()}
