"""The times at which something happens abruptly, on which steps must land."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.forcing import Pulses
from hostpara.describe.formula import TIME, Formula, walk
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.simulation.assembling import signals_of
from hostpara.numerics.symbolic import compile_formulas

Floats = NDArray[np.float64]

_MOST_ECHOES = 300
_DEEPEST_ECHO = 10  # each passage through a state smooths a jump by one order
_MOST_RELEASES = 1_000_000


def slack(time: float) -> float:
    """Times closer to this one than its slack are the same but for round-off."""
    return 1e-12 * abs(time)


@functools.lru_cache(maxsize=64)
def echoes(lags: frozenset[float]) -> Floats:
    """The sums of lags after which a jump comes back as a kink or a smaller jump."""
    found, latest = {0.0}, {0.0}
    for _ in range(_DEEPEST_ECHO):
        latest = {float(f"{time + lag:.14g}") for time in latest for lag in lags} - found
        if len(found) + len(latest) > _MOST_ECHOES and len(found) > 1:
            break
        found |= latest
    return np.array(sorted(found))


def stops(times: Floats, start: float, end: float) -> Floats:
    """The distinct times after `start`, in order, up to and including `end`."""
    inner = np.sort(times[(times > start + slack(start)) & (times < end - slack(end))])
    if len(inner) > 1:
        inner[1:][inner[1:] - inner[:-1] <= 1e-12 * np.abs(inner[1:])] = np.nan
    return np.concatenate([inner[inner < end], [end]])


def releases_within(
    releases: Sequence[Pulses], start: float, end: float, *, from_start: bool
) -> list[tuple[float, str, float]]:
    """The time, stage and amount of each release up to `end`, in order."""
    found: list[tuple[float, str, float]] = []
    for release in releases:
        every = release.every or math.inf
        if min(release.count, (end - release.time) / every) > _MOST_RELEASES:
            raise InputError(
                f"The release into {release.stage} comes over {_MOST_RELEASES:,} times. Write it "
                "as a steady rate, or give it a count."
            )
        for number in itertools.count(max(int((start - release.time) / every) - 1, 0)):
            time = release.time + number * release.every
            if number >= release.count or time > end + slack(end):
                break
            if release.amount and (time > start + slack(start) or (from_start and time >= start)):
                found.append((time, release.stage, release.amount))
    return sorted(found)


def added_releases(old: BoundSystem, new: BoundSystem, time: float) -> list[tuple[str, float]]:
    """What new parameters release at the very time at which a run under the old ones ended."""
    amounts: dict[str, float] = {}
    for sign, bound in ((1, new), (-1, old)):
        due = releases_within(bound.releases, time - 2 * slack(time), time, from_start=True)
        for _, stage, amount in due:
            amounts[stage] = amounts.get(stage, 0.0) + sign * amount
    return [(stage, amount) for stage, amount in amounts.items() if amount > 0]


def check_drivers(bound: BoundSystem, start: float, end: float) -> None:
    for name, driver in zip(bound.system.drivers, bound.drivers, strict=True):
        first, last = driver.times[[0, -1]]
        if driver.period is None and (end > last + slack(last) or start < first - slack(first)):
            raise InputError(
                f"The run needs {name} from t = {start:g} to {end:g}, but its data go from "
                f"{first:g} to {last:g}. End the run sooner, give more data, or give the driver a "
                "period."
            )


def kinks(bound: BoundSystem, start: float, end: float) -> Floats:
    """The drivers' knots, and where a min, max or abs of them changes sides between two knots."""
    signals = signals_of(bound)
    if not signals:
        return np.empty(0)
    knots = [np.array([start, end])]
    for signal in signals:
        laps = np.zeros(1)
        if signal.period:
            first, last = ((t - signal.times[0]) // signal.period for t in (start, end))
            laps = signal.period * np.arange(first, last + 1)
        knots.append((signal.times + laps[:, None]).ravel())
    times = np.append(start, stops(np.concatenate(knots), start, end))
    system = bound.system
    names = (TIME, *system.drivers, *system.inputs)
    switches = tuple(dict.fromkeys(s for f in system.formulas() for s in _switches(f, names)))
    levels = [
        np.interp(
            s.times[0] + (times - s.times[0]) % s.period if s.period else times, s.times, s.values
        )
        for s in signals
    ]
    inputs = np.column_stack([times, *levels, np.tile(bound.values, (len(times), 1))])
    sides = compile_formulas(switches, names)(inputs)
    at, which = np.nonzero(sides[:-1] * sides[1:] < 0)
    share = sides[at, which] / (sides[at, which] - sides[at + 1, which])
    return np.append(times, times[at] + share * np.diff(times)[at])


def _switches(formula: Formula, names: Sequence[str]) -> Iterator[Formula]:
    for part in walk(formula):
        if part.op in ("min", "max", "abs") and part.names.issubset(names):
            yield from (a - b for a, b in itertools.combinations(part.args, 2))
            yield from part.args[: part.op == "abs"]
