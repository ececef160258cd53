"""What a run gives back, and the words for why it stopped."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.describe.system import System
from hostpara.numerics.simulation.assembling import density_names
from hostpara.numerics.simulation.engine import Engine, Status

_DOUBTFUL = 1000.0  # times the tolerance


@attrs.frozen(eq=False)
class Trajectory:
    """Densities at the times asked for, as far as the run came.

    Each stage's `peak`, `peak_time` and `integral` come from the solution itself, not the samples.
    """

    time: NDArray[np.float64]
    series: Mapping[str, NDArray[np.float64]]
    peak: Mapping[str, float]
    peak_time: Mapping[str, float]
    integral: Mapping[str, float]
    steps: int
    failure: str | None = None
    unbounded: bool = False
    doubts: tuple[str, ...] = ()


def reason_for(status: Status, system: System, densities: NDArray[np.float64], control: Any) -> str:
    names, stopped = density_names(system), f"The run stopped at t = {control['time']:.6g}"
    largest = max(system.stages, key=lambda name: densities[names.index(name)])
    size = f"{largest} = {densities[names.index(largest)]:.3g}"
    if status is Status.UNBOUNDED:
        return f"{stopped}: the population grows without bound ({size}). Nothing holds it in check."
    if status is Status.UNDEFINED:
        return (
            f"{stopped}: a rate is undefined or infinite there ({size}). Look for a logarithm, a "
            "root or a division in the formulas."
        )
    if status is Status.NEGATIVE:
        at = int(control["culprit"])
        if at < len(system.states):
            return f"{stopped}: {names[at]} would become negative. Its losses must vanish with it."
        what, k = divmod(at - len(system.states), len(system.passages))
        subject = f"the {'pace of' if what else 'inflow into'} {system.passages[k].name}"
        return f"{stopped}: {subject} is negative. Write the rate as max(0, ...)."
    return (
        f"{stopped}: its steps have shrunk to {control['step']:.2g} ({size}). Some rate is too "
        "fast for so long a run, or a density is running away. Slow that rate, or end sooner."
    )


def doubts_about(system: System, engine: Engine) -> tuple[str, ...]:
    """Words for each passage that was left in a burst which no step could follow."""
    gaps, peaks = engine.passages["worst_gap"], engine.tallies["peak"][len(system.states) :]
    limit = _DOUBTFUL * float(engine.control[0]["rtol"])
    return tuple(
        f"{passage.name} was left faster than the steps could follow, so {gap / peak:.0e} of its "
        "peak is unaccounted for. Give it a duration of 0, or a longer one."
        for passage, gap, peak in zip(system.passages, gaps.tolist(), peaks.tolist(), strict=True)
        if gap > limit * peak > 0
    )
