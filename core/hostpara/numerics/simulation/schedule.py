"""What a run knows of beforehand: releases, events, and stops with the drivers between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hostpara.describe.dates import Dates
from hostpara.describe.forcing import Pulses
from hostpara.describe.system import BoundSystem, Timetable
from hostpara.errors import InputError
from hostpara.numerics.forcing.drivers import driver_levels, slack
from hostpara.numerics.forcing.onsets import onsets
from hostpara.numerics.integrator.engine import Floats

#: No release or event may come more often in one run.
MOST_DUE = 1_000_000


class Due(NamedTuple):
    """A release into a stage, or else the event at this place among the model's."""

    time: float
    event: int | None
    stage: str = ""
    amount: float = 0.0


def due_within(bound: BoundSystem, start: float, end: float, *, from_start: bool) -> list[Due]:
    """Each release and timed event up to `end`, the latest first."""
    found = [
        Due(time, None, release.stage, release.amount)
        for release in bound.releases
        if release.amount
        for time in _times(f"The release into {release.stage}", release, start, end, from_start)
    ]
    for at, event in enumerate(bound.events):
        if event.dates:
            times = _dates(event.dates, event.count, start, end, bound.system.discrete)
            found += [Due(t, at) for t in times if from_start or t > start + slack(start)]
        elif not math.isnan(event.time):
            found += [Due(t, at) for t in _times(f"Event {at + 1}", event, start, end, from_start)]
    return sorted(found, key=lambda due: -due.time)


def _times(
    what: str, table: Pulses | Timetable, start: float, end: float, from_start: bool
) -> Iterator[float]:
    every = table.every or math.inf
    if min(table.count, (end - max(table.time, start)) / every) > MOST_DUE:
        raise InputError(
            f"{what} comes over {MOST_DUE:,} times. Write it as a steady rate, or give it a count."
        )
    for number in itertools.count(max(int((start - table.time) / every) - 1, 0)):
        time = table.time + number * table.every
        if number >= table.count or time > end + slack(end):
            return
        if time > start + slack(start) or (from_start and time >= start):
            yield time


def _dates(dates: Dates, count: float, start: float, end: float, discrete: bool) -> list[float]:
    """The times from `start` to `end` among the first `count` at which a condition comes true."""
    if not count:
        return []
    if count == math.inf:
        return onsets(dates, start, end, discrete).times.tolist()
    times = onsets(dates, 0.0, end, discrete).times[: int(count)]
    return times[times >= start].tolist()


def take_due(waiting: list[Due], time: float) -> list[Due]:
    """Remove what is due by now, and return it: the events in their order, then the releases."""
    now = []
    while waiting and waiting[-1].time <= time + slack(time):
        now.append(waiting.pop())
    return in_order(now)


def in_order(due: list[Due]) -> list[Due]:
    return sorted(due, key=lambda item: math.inf if item.event is None else item.event)


def added_at(old: BoundSystem, new: BoundSystem, time: float) -> list[Due]:
    """What new parameters bring at the very time at which a run under the old ones ended."""
    done, due = (due_within(b, time - 2 * slack(time), time, from_start=True) for b in (old, new))
    amounts: dict[tuple[int | None, str], float] = {}
    for sign, item in (*((1, item) for item in due), *((-1, item) for item in done)):
        key = item.event, item.stage
        amounts[key] = amounts.get(key, 0.0) + sign * (item.amount or 1)
    return [Due(time, *key, amount) for key, amount in amounts.items() if amount > 0]


def check_whole(times: Floats) -> None:
    if (np.abs(times - np.rint(times)) > 1e-9).any():
        raise InputError(
            "A map has whole generations, so its times, releases and events must be whole."
        )


def driver_lines(bound: BoundSystem, stops: Floats) -> Floats:
    """By interval between stops and by driver: its level in the middle, and half its rise."""
    if not bound.drivers:
        return np.empty((len(stops) - 1, 0, 2))
    # Taken inside the interval, since a repeating driver may jump where its data begin again.
    early, late = (driver_levels(bound, stops[:-1] + np.diff(stops) * at) for at in (0.25, 0.75))
    return np.stack([(early + late) / 2, late - early], axis=2)
