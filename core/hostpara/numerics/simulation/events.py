"""What an event does to a run, and the record of it."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.describe.events import check_change, comparisons
from hostpara.describe.formula import TIME
from hostpara.describe.system import BoundSystem, System
from hostpara.numerics.forcing.drivers import driver_levels
from hostpara.numerics.forcing.onsets import holds_at, onsets
from hostpara.numerics.integrator.engine import ROUND_OFF, Floats, Role
from hostpara.numerics.simulation import schedule
from hostpara.numerics.simulation.model_code import (
    conditions_of,
    guards_of,
    track_names,
    track_places,
)
from hostpara.numerics.symbolic import Compiled, compile_formulas

# So many firings in a row are examined for a pace at which the run could never end.
_EXAMINED = 200
# As shares of a margin's terms: a smaller change is round-off, and a crossing by the densities' own
# motion is located within the larger at any tolerance.
_UNMOVED, _JUST_CROSSED = 4 * ROUND_OFF, 1e-4


@attrs.frozen
class Occurrence:
    """The model's `event` with this number, from 1, and the densities it `killed` and `added`."""

    time: float
    event: int
    killed: Mapping[str, float]
    added: Mapping[str, float]


def effect(
    bound: BoundSystem, index: int, time: float, tracks: Floats
) -> tuple[dict[str, float], Occurrence]:
    """The share of each stage that an event spares, and its record, from the tracks before it."""
    system = bound.system
    jump, places, code = system.events[index], track_places(system), _code(system, index)
    before = tracks[: len(places)].tolist()
    drivers = driver_levels(bound, np.array([time]))[0].tolist() if bound.drivers else ()
    found = iter(code(np.array([*before, time, *drivers, *bound.values.tolist()])).tolist())
    shares = {stage: next(found) for stage, _ in jump.kill}
    amounts = {stage: next(found) for stage, _ in jump.add}
    for key, numbers in (("kill", shares), ("add", amounts)):
        for stage, number in numbers.items():
            place = f"event {index + 1}, {key}.{stage}, at t = {time:.6g}"
            check_change(place, number, share=key == "kill")
    killed = {stage: share * before[places[stage]] for stage, share in shares.items()}
    spared = {stage: 1 - share for stage, share in shares.items()}
    return spared, Occurrence(time, index + 1, killed, amounts)


@functools.lru_cache(maxsize=256)
def _code(system: System, index: int) -> Compiled:
    """An event's shares and then its amounts, from the tracks, time, drivers and parameters."""
    jump = system.events[index]
    formulas = tuple(formula for _, formula in (*jump.kill, *jump.add))
    return compile_formulas(formulas, (*track_names(system), TIME, *system.drivers, *system.inputs))


def doubts(bound: BoundSystem, guards: NDArray[Any]) -> Iterator[str]:
    """A condition that is true already cannot become true, which is easily overlooked."""
    for at, guard in zip(conditions_of(bound.system), guards, strict=False):
        if guard["began_on"]:
            yield began_true(at + 1)
        elif guard["on"] and bound.system.events[at].kill and bound.events[at].count > 1:
            yield (
                f"The condition of event {at + 1} has been true since t = {guard['flipped']:.6g}. "
                "The event cannot happen again until it has been false."
            )


def doubts_on_dates(bound: BoundSystem, end: float) -> Iterator[str]:
    """The same for conditions in time and drivers alone, in a run from time 0 to `end`."""
    for number, event in enumerate(bound.events, start=1):
        if event.dates and event.count:
            if holds_at(event.dates, np.zeros(1))[0]:
                yield began_true(number)
            if doubt := onsets(event.dates, 0.0, end, bound.system.discrete).doubt:
                yield doubt


def began_true(number: int) -> str:
    return (
        f"The condition of event {number} was true from the start. The event happens only "
        "when it becomes true, so not then. For that, add an event with time = 0."
    )


def endless(occurrences: Sequence[Occurrence], bound: BoundSystem, end: float) -> str | None:
    """Why the run must stop, if thresholds are crossed so often that it could never end."""
    if len(occurrences) < _EXAMINED:
        return None
    first, last = occurrences[-_EXAMINED], occurrences[-1]
    if not is_unlimited(bound, last.event - 1):
        return None
    if (last.time - first.time) * schedule.MOST_DUE > _EXAMINED * (end - first.time):
        return None
    return _without_end(last.event, f"{_EXAMINED} times within {last.time - first.time:.2g}")


def accumulating(
    fired: Occurrence, bound: BoundSystem, margins: list[float], guards: NDArray[Any]
) -> str | None:
    """Why the run must stop, if an event's firings have come too close to be told apart.

    A crossing is located just beyond its threshold. An event that moves the margin back by less
    than that seems to leave its condition true, when in fact it would fire again at once. The
    `margins` are those of the `guards` before the event.
    """
    at, watched = fired.event - 1, guards_of(bound.system)
    if not is_unlimited(bound, at):
        return None
    own = list(conditions_of(bound.system)).index(at)
    if not guards["on"][own]:
        return None
    changed = {stage for stage, size in (*fired.killed.items(), *fired.added.items()) if size}
    for place, (role, margin) in enumerate(watched):
        if role is not Role.COMPARISON or not changed & margin.names:
            continue
        guard, before = guards[place], margins[place]
        beyond, size = abs(before), guard["scale"]
        just_crossed = guard["flipped"] == fired.time and beyond < _JUST_CROSSED * size
        moved_back = beyond - abs(guard["margin"]) > _UNMOVED * size
        same_side = (before >= 0) == guard["on"]
        if just_crossed and moved_back and same_side and margin in comparisons(watched[own][1]):
            return _without_end(fired.event, "it hardly moves the densities back")
    return None


def is_unlimited(bound: BoundSystem, at: int) -> bool:
    """Whether an event has a condition on densities, and may fire more often than a run allows."""
    return bound.system.events[at].when is not None and bound.events[at].count >= schedule.MOST_DUE


def _without_end(number: int, evidence: str) -> str:
    return (
        f"event {number} would fire without end, as its condition comes true again at once "
        f"({evidence}). Make it kill more, give it a count, or write it as a rate."
    )
