"""What repeats for ever in a model, and the season after which all of it does."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np

from hostpara.describe.forcing import Pulses
from hostpara.describe.formula import TIME
from hostpara.describe.system import BoundSystem, Timetable
from hostpara.errors import InputError
from hostpara.numerics.forcing import forcing_period
from hostpara.numerics.forcing.onsets import repetitions
from hostpara.numerics.forcing.parts import drivers_of, forced_parts, sample
from hostpara.numerics.forcing.seasons import least_common_multiple
from hostpara.numerics.invasion.invader import vanishes
from hostpara.numerics.simulation import Occurrence
from hostpara.numerics.simulation.model_code import track_names
from hostpara.numerics.transforms import Floats

_DATES_SAMPLED = 4096  # in a season, to find its height to within about two hours in a year
_HARMONICS = 12  # enough for forcing that repeats monthly within a season of a year
_CANCELLED = 0.01  # of the largest harmonic: a smaller one may be only an error of sampling


def schedules(bound: BoundSystem, releases: bool = True) -> list[Pulses | Timetable]:
    """The events, and the `releases`, that come at even intervals for ever."""
    stated: list[Pulses | Timetable] = [*bound.releases * releases]
    for event in bound.events:
        dates = event.dates if event.count == math.inf else None
        stated += repetitions(dates, bound.system.discrete) if dates else [event]
    return [schedule for schedule in stated if schedule.every and schedule.count == math.inf]


def repeating(bound: BoundSystem, releases: bool) -> BoundSystem:
    """The system in the long run: what repeats for ever has always done so, and the rest is over.

    Without `releases` it has none. Events always count.
    """
    kept = (r for r in bound.releases if releases and r.count == math.inf and r.amount)
    return attrs.evolve(
        bound,
        releases=tuple(
            attrs.evolve(release, time=release.time % release.every) for release in kept
        ),
        events=tuple(_in_the_long_run(event, bound.system.discrete) for event in bound.events),
    )


def _in_the_long_run(event: Timetable, discrete: bool) -> Timetable:
    if event.count < math.inf:
        return attrs.evolve(event, count=0)
    if event.dates:
        if len(found := repetitions(event.dates, discrete)) > 1:
            return attrs.evolve(event, dates=event.dates.in_the_long_run())
        return found[0] if found else Timetable(0.0, 0.0, 0)
    return attrs.evolve(event, time=event.time % event.every) if event.every else event


def released_species(bound: BoundSystem) -> tuple[str, ...]:
    """The species that a release or a repeated event adds for ever, and so are never absent."""
    system, bound = bound.system, repeating(bound, True)
    values = dict(zip(system.inputs, bound.values.tolist(), strict=True))
    stages = [release.stage for release in bound.releases]
    for event, timetable in zip(system.events, bound.events, strict=True):
        if timetable.count and event.when is None:
            stages += [s for s, n in event.add if not vanishes(n, track_names(system), values)]
    owners = {system.owner[stage] for stage in stages}
    return tuple(name for name in system.species if name in owners)


def season_of(bound: BoundSystem, given: float | None = None) -> float | None:
    """The time after which the rates, releases and events all repeat; None if nothing varies.

    A `given` period is checked instead. If they never repeat together it raises `InputError`.
    """
    intervals = [schedule.every for schedule in schedules(repeating(bound, True))]
    if not intervals:
        return forcing_period(bound, given)
    forcing = forcing_period(bound, given) if bound.system.forced else None
    periods = [period for period in (*intervals, forcing, given) if period is not None]
    season = least_common_multiple(periods, discrete=bound.system.discrete)
    listed = ", ".join(f"{interval:g}" for interval in dict.fromkeys(intervals))
    if given is not None and not math.isclose(season, given):
        raise InputError(f"The period {given:g} must be a whole multiple of {listed}.")
    if season == math.inf:
        rates = f", and the rates every {forcing:g}" if forcing else ""
        raise InputError(
            f"Releases or events repeat every {listed}{rates}, and these have no common period. "
            "Choose intervals that divide one season."
        )
    return season


@np.errstate(all="ignore")
def height_of_season(bound: BoundSystem, season: float) -> float:
    """A date that is the same in a model's seasons whichever day is called zero.

    It is the crest of the first harmonic of everything that varies, each part scaled to a mean size
    of 1. If that harmonic cancels, it is the crest of the first one that does not.
    """
    count = round(season) if bound.system.discrete else _DATES_SAMPLED
    times, drivers = season * np.arange(count) / count, drivers_of(bound).items()
    clocks = {name: np.interp(times, d.times, d.values, period=d.period) for name, d in drivers}
    parts = [np.nan_to_num(sample(p, {**clocks, TIME: times})) for p, _ in forced_parts(bound)]
    orders = np.arange(1, _HARMONICS + 1)
    waves = np.exp(2j * np.pi * np.outer(orders, times) / season)
    harmonics = sum(waves @ part / np.abs(part).sum() for part in parts if part.any())
    jumps = np.exp(2j * np.pi * np.outer(orders, jumps_within(bound, season)) / season)
    harmonics += jumps.sum(axis=1)
    sizes = np.abs(harmonics)
    first = int(np.argmax(sizes > _CANCELLED * sizes.max()))
    return float(np.angle(harmonics[first]) / math.tau * season / orders[first])


def jumps_within(bound: BoundSystem, season: float, firings: Iterable[Occurrence] = ()) -> Floats:
    """The times within the first season at which densities jump, by schedule or by `firings`."""
    times = [s.time + s.every * np.arange(round(season / s.every)) for s in schedules(bound)]
    return np.unique(np.concatenate([[found.time for found in firings], *times]) % season)


def clearance(jumps: Floats, season: float, times: Floats) -> Floats:
    """How far each time is from a season's jumps, as a share of the furthest that any can be."""
    if not len(jumps):
        return np.ones(len(times))
    edges = np.concatenate([jumps[-1:] - season, jumps, jumps[:1] + season])
    after = np.searchsorted(edges, phases := times % season, side="right")
    nearest = np.minimum(phases - edges[after - 1], edges[after] - phases)
    return 2 * nearest / np.diff(edges).max()
