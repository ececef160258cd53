"""The beginning of a simulation, after any kind of history."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, TypeAlias

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.arguments import among, of_model
from hostpara.numerics.forcing import average_conditions
from hostpara.numerics.simulation.coordinates import Coordinates
from hostpara.numerics.simulation.initial_history import HistoryFunction
from hostpara.numerics.simulation.simulation import DEFAULT_RTOL, Simulation

History: TypeAlias = Literal["constant", "average", "empty"] | HistoryFunction


@of_model
def start_simulation(
    bound: BoundSystem,
    start: Mapping[str, float],
    *,
    history: History = "constant",
    rtol: float = DEFAULT_RTOL,
) -> Simulation:
    """A simulation at time 0. Adults that the `start` leaves out are absent.

    Juveniles follow from the `history`. An `average` one is constant, under average forcing.
    """
    among("stage", start, bound.system.stages)
    if not callable(history):
        among("history", [history], ("constant", "average", "empty"))
    if wrong := [stage for stage, density in start.items() if not 0 <= density < math.inf]:
        raise InputError(f"The start of {wrong[0]} must be a finite density of 0 or more.")
    if history != "average":
        return Simulation(bound, start, history=history, rtol=rtol)
    made = after_average_conditions(bound, start, 0.0, history="constant", rtol=rtol)
    made._started = False  # what is due at time 0 is still to come
    return made


def after_average_conditions(
    bound: BoundSystem,
    start: Mapping[str, float],
    time: float,
    *,
    history: Literal["constant", "empty"],
    rtol: float,
) -> Simulation:
    """A simulation just after whatever is due at this time, with average conditions before."""
    earlier = Simulation(average_conditions(bound), start, history=history, rtol=rtol)
    coordinates = Coordinates(earlier)
    return coordinates.simulation(coordinates.vector(earlier), bound, time)
