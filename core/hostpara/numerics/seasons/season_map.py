"""The return map, from a state with its history to the state some seasons later.

Under forcing, a season has a fixed length. Without forcing, an event at a threshold can mark the
seasons instead: each lasts from one firing to the next, and the map is Poincaré's. Its section lies
a fixed time after a firing, where no small disturbance can change whether the event has happened.
The map takes a shift along the run to zero, so in neither case is a multiplier trivial.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.simulation import Coordinates, Occurrence, Simulation, Trajectory
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

#: The tolerance of runs from which multipliers come out right to about 1e-7.
SEASONAL_RTOL = 1e-10

_FLOOR = 1e-3  # of a stage's mean entry: less is known only to within a share of the whole stage
_TINY = 1e-250  # stands in for the floor of a stage that is a single number
_MOST_STEPS = 200_000  # in one period
_STRAYED = 10  # a lap with so many times the steps of its chart's first has a ragged history
_PATIENCE = 5  # periods, after which a trigger that has not fired is taken to have stopped


class Lap(NamedTuple):
    """A run through a whole number of seasons, from the time `start`.

    With a `trigger`, the event at that place among the model's ends each season. It last fired at
    time 0, and `season` is only an estimate of the mean time between its firings.
    """

    bound: BoundSystem
    start: float
    season: float
    turns: int
    trigger: int | None = None

    @property
    def period(self) -> float:
        return self.season * self.turns

    def run(self, simulation: Simulation, most_steps: int = _MOST_STEPS) -> list[Occurrence]:
        """Take a simulation through the lap, in place, and list the events that happen."""
        if self.trigger is None:
            return list(advanced(simulation, simulation.time + self.period, most_steps).events)
        events: list[Occurrence] = []
        for _ in range(self.turns):
            events += to_firing(simulation, self.trigger, self.period, most_steps).events
        rest = advanced(simulation, simulation.time + self.start, most_steps).events
        if any(found.event == self.trigger + 1 for found in rest):
            raise FloatingPointError("the event fires again before the section is reached")
        return [*events, *rest]


def advanced(
    simulation: Simulation, time: float, most_steps: int = _MOST_STEPS, until: int | None = None
) -> Trajectory:
    """Advance a simulation in place. One that cannot go on raises `FloatingPointError`."""
    with watching(None):
        path = simulation.advance([time], most_steps=most_steps, until=until)
    if path.failure:
        raise FloatingPointError(path.failure)
    return path


def run_to(simulation: Simulation, time: float) -> Simulation:
    """The same simulation, once it has been `advanced`."""
    advanced(simulation, time)
    return simulation


def to_firing(
    simulation: Simulation, trigger: int, expected: float, most_steps: int = _MOST_STEPS
) -> Trajectory:
    """Advance a simulation until an event has fired, which is `expected` within about some time."""
    end = simulation.time + _PATIENCE * expected
    end = np.ceil(end) if simulation.bound.system.discrete else end
    path = advanced(simulation, end, most_steps, until=trigger)
    if not any(found.event == trigger + 1 for found in path.events):
        raise FloatingPointError("the event has stopped firing")
    return path


class Chart:
    """Coordinates for the states near one simulation's, in which lengths are relative changes.

    Numbers of individuals enter by their logarithms, so deep troughs keep their digits and no unit
    matters. Those far below the rest of their stage enter linearly, since they may be zero. Each
    stage has the same weight in a length, however many entries its history has. Stages that are
    empty have no coordinates, and so stay empty.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._coordinates = coordinates = Coordinates(
            simulation, moving_jumps=bool(triggers(simulation.bound))
        )
        self.rtol = simulation.rtol
        self._base = base = coordinates.vector(simulation)
        system, counts = simulation.bound.system, coordinates.counts
        group = 2 * np.unique(coordinates.owners, return_inverse=True)[1] + counts
        sizes = np.bincount(group)[group]
        means = np.bincount(group, np.abs(base))[group] / sizes
        self._free = free = (np.where(counts, means, base) != 0) & ~coordinates.spare
        floors = np.maximum(_FLOOR * means * (sizes > 1), _TINY * np.maximum(means, 1))
        self._floors = np.where(counts, floors, 1 / sizes)[free]
        #: The states and passages that hold anybody.
        self.occupied = frozenset(coordinates.owners[counts & free].tolist())
        #: The change in each coordinate when its density changes by a factor of e.
        self.units = sizes[free] ** -0.5
        #: The species whose individuals each coordinate counts, or else "".
        self.species = np.array([system.owner.get(name, "") for name in coordinates.owners])
        self.species = np.where(counts, self.species, "")[free]
        #: The change in the coordinates when every number of individuals grows by a factor of e.
        self.growth = self.units * counts[free] * base[free] / np.hypot(base[free], self._floors)
        self._allowed: dict[int, int] = {}
        self._origin = np.arcsinh(base[free] / self._floors)

    def __len__(self) -> int:
        return len(self.units)

    def state(self, simulation: Simulation) -> Floats:
        """The coordinates of a simulation. The chart's own has zeros."""
        entries = self._coordinates.vector(simulation)[self._free]
        return _finite(np.arcsinh(entries / self._floors) - self._origin) * self.units

    def simulation(self, state: Floats, lap: Lap) -> Simulation:
        """The simulation with these coordinates, at the start of a lap."""
        entries = self._base.copy()
        entries[self._free] = self._floors * np.sinh(self._origin + state / self.units)
        try:
            return self._coordinates.simulation(_finite(entries), lap.bound, lap.start)
        except InputError as error:
            raise FloatingPointError(str(error)) from None

    def after(self, state: Floats, lap: Lap) -> Simulation:
        """The simulation with these coordinates, once it has run the lap."""
        lap.run(run := self.simulation(state, lap))
        return run

    def image(self, state: Floats, lap: Lap, care: float = 1.0) -> Floats:
        """The map itself: the coordinates one lap later, with the tolerance divided by `care`."""
        run = self.simulation(state, lap).tightened(1 / care)
        lap.run(run, self._allowed.get(lap.turns, _MOST_STEPS))
        self._allowed.setdefault(lap.turns, _STRAYED * (run.steps + 100))
        return self.state(run)

    def size(self, change: Floats) -> float:
        """The largest relative change in any entry."""
        return float(np.abs(change / self.units).max(initial=0))


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise FloatingPointError("a density is infinite")
    return values
