"""The times at which an integrator's steps must end, so that no forcing hides within a step."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.dates import FAR_FUTURE, WAVES
from hostpara.describe.forcing import Driver
from hostpara.describe.formula import TIME, Formula, symbol, walk
from hostpara.describe.system import BoundSystem
from hostpara.numerics.forcing.crossings import passages, resolution
from hostpara.numerics.forcing.monotone import Survey
from hostpara.numerics.forcing.parts import (
    Floats,
    dated_parts,
    drift,
    drivers_of,
    forced_parts,
    knots,
)

_PER_WINDOW = 10_000
_PER_WAVE, _PER_KNOT = 8, 2  # generous counts of breakpoints, with the switches that they cause
_SAME = 16  # units in the last place within which two findings are one breakpoint
# Single events are sought up to the horizon. Mere growth, such as t^20, is steep at the far end
# of any span, so the span goes well beyond it, to the far future.
_HORIZON = FAR_FUTURE / 1000
_DECIMALS = 9  # a breakpoint within round-off of a number with so few is taken to be that number


class Breakpoints(NamedTuple):
    """The breakpoints within a window."""

    #: The times, distinct and in order, strictly inside the window.
    times: Floats
    #: Whether a rate may jump or have an infinite slope there. Others are kinks or landmarks.
    jumps: NDArray[np.bool_]
    #: A sentence for the user if some forcing could not be examined in full, else empty.
    doubt: str = ""


def breakpoints(bound: BoundSystem, start: float, end: float) -> Breakpoints:
    """The drivers' knots, and the switches, turning points and steep ramps of the forcing.

    Between two of them, each term that holds only time, drivers and parameters is smooth and
    monotone. A switch whose time depends on a density, as in `step(t - N)`, is not among them.
    """
    if not (bound.system.forced and start < end):
        return Breakpoints(np.empty(0), np.empty(0, dtype=bool))
    return breakpoints_of(forced_parts(bound), drivers_of(bound), start, end)


def breakpoints_of(
    parts: list[tuple[Formula, frozenset[str]]],
    drivers: Mapping[str, Driver],
    start: float,
    end: float,
) -> Breakpoints:
    """The breakpoints of some parts, each given with the nonlinear operations around it."""
    series = {name: knots(driver, start, end) for name, driver in drivers.items()}
    marks, jumps, doubts = [times for times, _ in series.values()], [], []
    for part, within in parts:
        own = tuple((name, drivers[name]) for name in sorted(part.names - {TIME}))
        if len(part.names) == len(own) == 1:
            ((name, driver),) = own
            found = _surveyed(part, within, name, *_range(driver))
            kinds = found.times[~found.jumps], found.times[found.jumps]
            gentle, abrupt = (_times_at(levels, *series[name]) for levels in kinds)
        else:
            found = _surveyed(part, within, TIME, start, end, own)
            gentle, abrupt = found.times[~found.jumps], found.times[found.jumps]
        marks.append(gentle)
        jumps.append(abrupt)
        doubts.append(found.doubt)
    return _merged(marks, jumps, start, end)._replace(doubt=next(filter(None, doubts), ""))


@functools.lru_cache(maxsize=64)
def _surveyed(
    part: Formula,
    within: frozenset[str],
    variable: str,
    low: float,
    high: float,
    drivers: tuple[tuple[str, Driver], ...] = (),
) -> Breakpoints:
    """A part's breakpoints in one variable.

    A function of one driver is examined over that driver's values, once for all its knots.
    """
    series = {name: knots(driver, low, high) for name, driver in drivers}
    grid = np.concatenate([[low, high], *(times for times, _ in series.values())], dtype=float)
    survey = Survey(variable, np.unique(np.clip(grid, low, high)), series)
    survey.add(part, within)
    return _merged(survey.marks, survey.jumps, low, high)._replace(doubt=_doubt(survey))


def _range(driver: Driver) -> tuple[float, float]:
    """A driver's range with a margin, so that a switch at its very extreme is inside."""
    low, high = float(driver.values.min()), float(driver.values.max())
    return low - (high - low) / 1000, high + (high - low) / 1000


def _times_at(levels: Floats, times: Floats, values: Floats) -> Floats:
    """When a driver passes or touches any of some rising levels."""
    if not len(levels):
        return levels
    reach = _SAME * resolution(levels)
    ranks = np.searchsorted(levels - reach, values, side="right")
    touching = values <= np.concatenate([[-np.inf], levels + reach])[ranks]
    at, numbers = passages(ranks - 1)
    share = (levels[numbers] - values[at]) / (values[at + 1] - values[at])
    passing = times[at] + np.clip(share, 0, 1) * (times[at + 1] - times[at])
    return np.concatenate([passing, times[touching]])


def _merged(marks: list[Floats], jumps: list[Floats], start: float, end: float) -> Breakpoints:
    times = np.concatenate([np.empty(0), *jumps, *marks])
    order = np.argsort(times, kind="stable")
    times, abrupt = times[order], order < sum(map(len, jumps))
    reach = _SAME * resolution(times)
    inside = (times - reach > start) & (times + reach < end)
    times, abrupt, reach = times[inside], abrupt[inside], reach[inside]
    if not len(times):
        return Breakpoints(times, abrupt)
    firsts = np.flatnonzero(np.append(True, np.diff(times) > reach[1:]))
    return Breakpoints(tidied(times[firsts]), np.logical_or.reduceat(abrupt, firsts))


def tidied(times: Floats) -> Floats:
    """The times without their round-off, so that `t >= 25` turns at 25 exactly."""
    with np.errstate(over="ignore"):
        rounded = np.round(times, _DECIMALS)
    return np.where(np.abs(rounded - times) <= _SAME / 2 * resolution(times), rounded, times)


def _doubt(survey: Survey) -> str:
    if not survey.doubts:
        return ""
    return (
        f"The forcing '{survey.doubts[0]}' could not be examined in full, because it changes too "
        "often or its terms nearly cancel, so a brief pulse in it may have been stepped over. "
        "Write it more simply, or give it as a driver."
    )


def window(bound: BoundSystem) -> float:
    """A length of time that holds at most some 10,000 breakpoints; infinite if any length does."""
    if not bound.system.forced:
        return math.inf
    return window_of([part for part, _ in forced_parts(bound)], drivers_of(bound))


def window_of(parts: Iterable[Formula], drivers: Mapping[str, Driver]) -> float:
    """The same for some formulas in time and these drivers."""
    rate = sum(_PER_KNOT * len(d.times) / (d.period or np.ptp(d.times)) for d in drivers.values())
    for wave in {wave for part in parts for wave in walk(part) if wave.op in WAVES}:
        rate += _PER_WAVE / min(drift(wave, drivers)[1], default=math.inf)
    return float(_PER_WINDOW / rate) if rate else math.inf


def last_change(bound: BoundSystem) -> float:
    """About the time of the last pulse or switch in forcing that does not repeat; 0 if none."""
    if not (whole := [*forced_parts(bound), *dated_parts(bound)]):
        return 0.0
    drivers = drivers_of(bound)
    parts = [single for part in whole for single in _unrepeated(*part)]
    times = breakpoints_of([p for p in parts if p[0].names == {TIME}], {}, 0.0, FAR_FUTURE).times
    changes = [0.0, *times[times < _HORIZON][-1:]]
    for name, driver in drivers.items():
        if driver.period is None and any(part == symbol(name) for part, _ in parts):
            changes += list(driver.times[1:][np.diff(driver.values) != 0][-1:])
    return float(max(changes))


def _unrepeated(part: Formula, within: frozenset[str]) -> Iterator[tuple[Formula, frozenset[str]]]:
    """The drivers in a part, and its largest pieces in `t` that hold no wave."""
    if not part.args or (part.names == {TIME} and all(p.op not in WAVES for p in walk(part))):
        yield part, within
        return
    switching = frozenset([part.op]) & {"step", "abs"}
    for arg in part.args:
        yield from _unrepeated(arg, switching)
