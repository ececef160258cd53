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
    """The intervals between successive firings of the event `trigger`, in a run up to `simulation`.

    `laps` has the shape of a stretch's. For each interval it holds the logarithm of its length and,
    once the run has been `followed`, that of each species' mean density.
    """

    simulation: Simulation
    trigger: int
    laps: Floats

    def duration(self, turns: int) -> float:
        """The length of the last so many intervals together."""
        total = float(np.exp(self.laps[-turns:, 0, 0]).sum())
        return float(round(total)) if self.simulation.bound.system.discrete else total

    def turns(self, near: float) -> int | None:
        """The fewest intervals after which the last quarter repeats to within a distance."""
        quarter = len(self.laps) // 4
        for turns in range(1, min(quarter, MOST_TURNS) + 1):
            if np.abs(self.laps[-quarter:] - self.laps[-quarter - turns : -turns]).max() < near:
                return turns
        return None

    def followed(self, present: tuple[str, ...]) -> Returns | None:
        """The next intervals of the run, with the densities in them; None if the firings stop."""
        count = min(max(len(self.laps), FEWEST_SEASONS), 4 * MOST_TURNS)
        longest = float(np.exp(self.laps[:, 0, 0].max()))
        return returns_of(self.simulation, present, self.trigger, count, longest)


def returns_in(stretch: Stretch) -> Returns | None:
    """Those in the later half of a stretch, of the first of the model's events that fires there."""
    middle = stretch.simulation.time - stretch.duration / 2
    late = [found for found in stretch.path.events if found.time > middle]
    number = min((found.event for found in late), default=0)
    times = np.unique([found.time for found in late if found.event == number])
    if len(times) < 2:
        return None
    return Returns(stretch.simulation, number - 1, np.log(np.diff(times))[:, None, None])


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
