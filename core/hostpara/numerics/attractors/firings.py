"""A run of an unforced model, seen from one firing of an event at a threshold to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from hostpara.numerics.attractors.recurrence import MOST_TURNS
from hostpara.numerics.attractors.stretches import FEWEST_SEASONS, Stretch, levels_of
from hostpara.numerics.transforms import Floats

if TYPE_CHECKING:
    from hostpara.numerics.simulation import Simulation


@attrs.frozen(eq=False)
class Returns:
    """The intervals between successive firings of the event `trigger`.

    `laps` has, for each, the logarithms of its length and of each species' mean density, in the
    shape of a stretch's laps. The `simulation` stands just after the last firing.
    """

    simulation: Simulation
    trigger: int
    laps: Floats

    def duration(self, turns: int) -> float:
        """The length of the last so many intervals together."""
        total = float(np.exp(self.laps[-turns:, 0, 0]).sum())
        return float(round(total)) if self.simulation.bound.system.discrete else total


def returns_after(stretch: Stretch) -> Returns | None:
    """How a run goes on from a stretch, for half as many firings again; None if they stop.

    The trigger is the first of the model's events that fired in the later half of the stretch.
    """
    middle = stretch.simulation.time - stretch.duration / 2
    late = [found for found in stretch.path.events if found.time > middle]
    number = min((found.event for found in late), default=0)
    times = [found.time for found in late if found.event == number]
    if len(times) < 2:
        return None
    count = min(max(len(times), FEWEST_SEASONS), 4 * MOST_TURNS)  # a repeat must be seen 4 times
    return returns_of(stretch.simulation, stretch.present, number - 1, count, np.diff(times).max())


def returns_of(
    simulation: Simulation, present: tuple[str, ...], trigger: int, count: int, longest: float
) -> Returns | None:
    """The next so many whole intervals of a run, of which the `longest` is known roughly."""
    from hostpara.numerics.seasons import to_firing

    run, laps = simulation.continued(), []
    try:
        to_firing(run, trigger, longest)
        for _ in range(count):
            start, totals = run.time, to_firing(run, trigger, longest).integral
            length = np.log(run.time - start)
            laps.append(np.append(length, levels_of(run.bound, present, totals) - length))
    except FloatingPointError:
        return None
    return Returns(run, trigger, np.array(laps)[:, None])
