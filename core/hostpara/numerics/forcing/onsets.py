"""The times at which a condition in time and drivers alone comes true.

Each comparison is a `step`, whose switches are breakpoints. The condition is constant between two
breakpoints, so it is evaluated at each of them and in the middle of each interval.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from hostpara.describe.dates import FAR_FUTURE, Dates
from hostpara.describe.events import comparisons
from hostpara.describe.formula import TIME, combine
from hostpara.describe.system import Timetable
from hostpara.errors import InputError
from hostpara.numerics.forcing.drivers import level_at, slack
from hostpara.numerics.forcing.parts import Floats, sample
from hostpara.numerics.forcing.seasons import common_period
from hostpara.numerics.forcing.timetable import Breakpoints, breakpoints_of, tidied, window_of

_MOST_WINDOWS = 300  # of some 10,000 breakpoints each, which are all held in memory
# The search goes on beyond the end by this share, which shows what follows a switch at the end.
_OVERLAP = 1e-6


@np.errstate(all="ignore")
def holds_at(dates: Dates, times: Floats) -> np.ndarray:
    levels = {name: level_at(driver, times) for name, driver in dates.drivers}
    return np.broadcast_to(sample(dates.condition, {**levels, TIME: times}) > 0, times.shape)


@functools.lru_cache(maxsize=256)
def onsets(dates: Dates, start: float, end: float, discrete: bool) -> Breakpoints:
    """When the condition becomes true from `start` to `end`, if it was false at or after `start`.

    So `t > 25` and `t >= 25` both come true at 25, but only the first does if that is the start.
    In a map only whole generations count.
    """
    beyond = end + (1.0 if discrete else _OVERLAP * (max(end - start, abs(end)) or 1.0))
    switches, doubt = _switches(dates, start, beyond)
    if discrete:
        times = np.unique(np.floor(np.append(start, switches))[:, None] + np.arange(3))
        found = times[holds_at(dates, times) & ~holds_at(dates, times - 1) & (times > start)]
    else:
        edges = np.concatenate([[start], switches, [beyond]])
        times, at = edges[:-1], holds_at(dates, edges[:-1])
        after = holds_at(dates, (edges[:-1] + edges[1:]) / 2)
        before = np.append(at[0], after[:-1])
        found = times[~before & (at | after)]
    found = found[found <= end + slack(end)]
    return Breakpoints(found, np.ones(len(found), dtype=bool), doubt)


def _switches(dates: Dates, start: float, end: float) -> tuple[Floats, str]:
    """Times that include each at which a comparison turns, and any doubt about that."""
    drivers = dict(dates.drivers)
    steps = [combine("step", margin) for margin in comparisons(dates.condition) if margin.names]
    if not (steps and start < end):
        return np.empty(0), ""
    length = window_of(steps, drivers)
    if end - start > _MOST_WINDOWS * length:
        raise InputError(
            f"An event's condition changes too often for a run to t = {end:.3g}. End it by about "
            f"{start + _MOST_WINDOWS * length:.0e}, or give the event 'time' and 'every'."
        )
    joints = np.linspace(start, end, math.floor((end - start) / length) + 2)
    parts = [(step, frozenset[str]()) for step in steps]
    found = [breakpoints_of(parts, drivers, *span) for span in itertools.pairwise(joints.tolist())]
    times = np.sort(np.concatenate([joints[1:-1], *(each.times for each in found)]))
    distinct = np.diff(times, prepend=start) > slack(1.0) * np.abs(times)
    return times[distinct], max(each.doubt for each in found)


def comes_later(dates: Dates, end: float, discrete: bool) -> bool:
    """Whether the condition first comes true after `end`."""
    if len(onsets(dates, 0.0, end, discrete).times):
        return False
    horizon = min(end + window_of([dates.condition], dict(dates.drivers)), FAR_FUTURE)
    return len(onsets(dates, end, horizon, discrete).times) > 0


@functools.lru_cache(maxsize=256)
def repetitions(dates: Dates, discrete: bool) -> tuple[Timetable, ...]:
    """The times at which the condition comes true in the long run, each as `time` and `every`.

    If it goes on turning and has no period, this raises `InputError`.
    """
    if (lasting := dates.in_the_long_run()) is None:
        return ()
    period = common_period([lasting.condition], dict(lasting.drivers), discrete=discrete)
    if period == math.inf:
        raise InputError(
            "An event's condition depends on time, and no period was found after which it repeats, "
            "so there is no seasonal attractor. Write it with mod, sin, cos or periodic drivers, "
            "or simulate the model."
        )
    period = float(tidied(np.array(period)))
    times = onsets(lasting, -period / 2, period, discrete).times
    times = np.maximum(times[(times >= -slack(period)) & (times < period - slack(period))], 0.0)
    if not len(times):
        return ()
    spacing = period / len(times)
    if np.allclose(np.diff(times), spacing, rtol=0, atol=slack(period)):
        times, period = times[:1], spacing
    return tuple(Timetable(time, period, math.inf) for time in times.tolist())
