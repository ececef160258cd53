"""Who is there at time 0, and how far each has come in its stage."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hostpara.describe.formula import ONE, TIME, evaluate
from hostpara.describe.system import BoundSystem
from hostpara.numerics.forcing import average_conditions, undisturbed
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.simulation import Simulation
from hostpara.numerics.simulation.events import began_true
from hostpara.numerics.symbolic import compile_formulas


class Founders(NamedTuple):
    """The start of every run, before it is rounded to whole individuals."""

    densities: dict[str, float]
    #: For each stage with a delay, the loss per unit of development that has shaped its ages. It
    #: is infinite where all are at the beginning of the stage.
    losses: dict[str, float]


def founders(bound: BoundSystem, start: Mapping[str, float], history: str) -> Founders:
    """The densities with which a deterministic run would begin after the same history."""
    system = bound.system
    if history == "empty" or not system.passages:
        densities = {stage: start.get(stage, 0.0) for stage in system.stages}
        return Founders(densities, {passage.name: math.inf for passage in system.passages})
    past = average_conditions(bound) if history == "average" else undisturbed(bound)
    system = past.system
    series = Simulation(past, start).advance([0.0]).series
    densities = {stage: max(float(series[stage][0]), 0.0) for stage in system.stages}
    rates = tuple(rate for p in system.passages for rate in (p.loss, p.pace or ONE))
    code = compile_formulas(rates, (*densities, TIME, *system.drivers, *system.inputs))
    drivers = driver_levels(past, np.zeros(1))[0]
    found = code(np.concatenate([list(densities.values()), [0.0], drivers, past.values]))
    losses = {
        passage.name: max(loss, 0.0) / pace if pace > 0 and loss < math.inf else math.inf
        for passage, (loss, pace) in zip(
            system.passages, found.reshape(-1, 2).tolist(), strict=True
        )
    }
    return Founders(densities, losses)


def true_already(bound: BoundSystem, densities: Mapping[str, float]) -> Iterator[str]:
    """A note for each event whose condition holds at the start, and so cannot become true then."""
    system = bound.system
    values = {
        **densities,
        TIME: 0.0,
        **dict(zip(system.inputs, bound.values.tolist(), strict=True)),
    }
    values |= zip(system.drivers, driver_levels(bound, np.zeros(1))[0].tolist(), strict=True)
    for number, event in enumerate(system.events, 1):
        if event.when and evaluate(event.when, values) > 0:
            yield began_true(number)
