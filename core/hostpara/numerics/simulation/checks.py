"""What a reader of a run should be told, apart from the doubts of the integrator."""

from __future__ import annotations

import numpy as np

from hostpara.describe.formula import TIME
from hostpara.describe.system import BoundSystem, Timetable
from hostpara.numerics.branching import impossible_shares, varying_shares
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.forcing.onsets import comes_later
from hostpara.numerics.simulation.simulation import Simulation

_SAMPLES = 4001  # twice as many as a figure of the run shows


def cautions(simulation: Simulation, end: float) -> list[str]:
    """Notes for a run from now to `end`: shares that become impossible, and what comes too late."""
    return _share_doubts(simulation, end) + too_late(simulation.bound, end)


def too_late(bound: BoundSystem, end: float) -> list[str]:
    """Notes on the releases and events that a run to `end` does not reach."""
    notes = []
    if late := [release.stage for release in bound.releases if release.time > end]:
        notes.append(f"A release into {', '.join(late)} comes after the end of the run.")
    if late := [str(n) for n, e in enumerate(bound.events, 1) if _is_late(e, bound, end)]:
        notes.append(f"Event {', '.join(late)} comes after the end of the run.")
    return notes


def _is_late(event: Timetable, bound: BoundSystem, end: float) -> bool:
    return comes_later(event.dates, end, bound.system.discrete) if event.dates else event.time > end


def _share_doubts(simulation: Simulation, end: float) -> list[str]:
    """Run a copy to `end`, with samples of its own, and say where its shares are impossible."""
    bound = simulation.bound
    if not varying_shares(bound.system):
        return []
    run = simulation.continued().advance(np.linspace(simulation.time, end, _SAMPLES), outflows=True)
    drivers = dict(zip(bound.system.drivers, driver_levels(bound, run.time).T, strict=True))
    found = impossible_shares(bound, {**run.series, TIME: run.time, **drivers})
    return [f"The run is wrong from t = {run.time[at]:.6g}, in {words}" for at, words in found]
