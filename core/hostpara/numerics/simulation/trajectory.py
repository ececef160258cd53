"""What a run gives back, and the words for why it stopped."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.describe.system import System
from hostpara.numerics.integrator.engine import Engine, Role, Status
from hostpara.numerics.simulation import events
from hostpara.numerics.simulation.events import Occurrence
from hostpara.numerics.simulation.legs import Leg
from hostpara.numerics.simulation.model_code import guards_of, track_names, track_places

_DOUBTFUL = 1000.0  # times the tolerance
_BUSY = 100.0  # a `step` that switches twice within so many time steps is what keeps them short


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
    events: tuple[Occurrence, ...] = ()


def trajectory_of(leg: Leg, status: Status, steps: int, *, outflows: bool) -> Trajectory:
    system, engine = leg.bound.system, leg.engine
    places, count = track_places(system), int(engine.run[0]["next_sample"])
    peak, peak_time, integral = (
        {stage: column[places[stage]] for stage in system.stages}
        for column in (engine.tracks[key].tolist() for key in ("peak", "peak_time", "integral"))
    )
    doubts = [*leg.doubts, *_bursts(system, engine)]
    doubts += () if leg.endless else events.doubts(leg.bound, engine.guards)
    return Trajectory(
        leg.times[:count],
        {
            name: leg.series[places[name], :count]
            for name in (places if outflows else system.stages)
        },
        peak,
        peak_time,
        integral,
        steps,
        failure=reason_for(leg, status),
        unbounded=status is Status.UNBOUNDED,
        doubts=tuple(dict.fromkeys(doubts)),
        events=tuple(leg.occurrences),
    )


def reason_for(leg: Leg, status: Status) -> str | None:
    """Why a run stopped short, if it did."""
    if status is Status.ARRIVED:
        return None
    system, engine = leg.bound.system, leg.engine
    run, densities = engine.run[0], engine.tracks["trend"][:, 0].tolist()
    now = dict(zip(track_names(system), densities, strict=False))
    largest = max(system.stages, key=now.__getitem__)
    stopped, size = f"The run stopped at t = {run['time']:.6g}", f"{largest} = {now[largest]:.3g}"
    if status is Status.EVENT:
        return f"{stopped}: {leg.endless}"
    if status is Status.UNBOUNDED:
        return f"{stopped}: the population grows without bound ({size}). Nothing holds it in check."
    if status is Status.UNDEFINED:
        return (
            f"{stopped}: a rate is undefined or infinite there ({size}). Look for a logarithm, a "
            "root or a division in the formulas."
        )
    if status is Status.NEGATIVE:
        at = int(run["culprit"])
        if at < len(system.states):
            name = system.states[at].name
            return f"{stopped}: {name} would become negative. Its losses must vanish with it."
        what, k = divmod(at - len(system.states), len(system.passages))
        subject = f"the {'pace of' if what else 'inflow into'} {system.passages[k].name}"
        return f"{stopped}: {subject} is negative. Write the rate as max(0, ...)."
    for (role, margin), guard in zip(guards_of(system), engine.guards, strict=True):
        cycle = run["time"] - guard["flipped"] + guard["last_visit"]
        spirals = guard["sliding"] and guard["ramp"] > 0
        if role is Role.STEP and (spirals or cycle < _BUSY * run["stride"]):
            return (
                f"{stopped}: step({margin}) switches too often for so long a run ({size}). Write "
                "it as a steep smooth function, such as (1 + tanh(x/width))/2, or loosen rtol."
            )
    if run["accepted"] > leg.limit:
        return f"{stopped}: it has taken all the steps that it was allowed ({size})."
    return (
        f"{stopped}: its steps have shrunk to {run['wanted']:.2g} ({size}). Something changes too "
        "fast for so long a run, or a density is running away. Slow it down, or end sooner."
    )


def _bursts(system: System, engine: Engine) -> tuple[str, ...]:
    """Words for each passage that was left in a burst which no step could follow."""
    missed, peaks = engine.passages["worst_missed"], engine.tracks["peak"][len(system.states) :]
    limit = _DOUBTFUL * float(engine.run[0]["rtol"])
    return tuple(
        f"{passage.name} was left faster than the steps could follow, so {gap / peak:.0e} of its "
        "peak is unaccounted for. Give it a duration of 0, or a longer one."
        for passage, gap, peak in zip(
            system.passages, missed.tolist(), peaks.tolist(), strict=False
        )
        if gap > limit * peak > 0 and passage.species
    )
