"""What is estimated, where it is sought, and the start that the estimates complete."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import hostpara as hp
from hostpara import numerics
from hostpara_plugins.analyses.fit.observations import Series
from hostpara_plugins.analyses.fit.options import Options
from hostpara_plugins.analyses.fit.replicates import INITIAL, Replicate

Starts = Mapping[Replicate, Mapping[str, float]]

# With no range given, searches begin within the first factor of the guess and stay in the second.
_NEAR, _FAR = 5.0, 1e4
_LINEAR_SHARE = 0.01  # of a range that includes 0, within which steps stop being proportional
_DATE_SPAN = 4.0  # of a date's range in its coordinate: about that of the likely values of others


@attrs.frozen
class Unknown:
    """A number sought between `low` and `high`, by searches that begin within `likely`.

    Searches move in a coordinate in which a step is a proportional change, whatever the unit. The
    coordinate of a date is linear, since no day is a natural zero.
    """

    name: str
    guess: float
    low: float
    high: float
    likely: tuple[float, float]
    #: For a starting density, its stage and whose it is.
    stage: str | None = None
    replicate: Replicate | None = None
    #: Whether it decides when something jumps or switches, and whether it is that very date.
    is_timing: bool = False
    is_date: bool = False
    #: A date in a map is a whole generation, which stands for all the values that round to it.
    is_whole: bool = False

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and not self.is_date

    @property
    def _unit(self) -> float:
        return _LINEAR_SHARE * (self.high - self.low)

    def coordinate(self, value: float) -> float:
        if self.is_date:
            return (value - self.low) / self.slope(value)
        return math.log(value) if self.low > 0 else math.asinh(value / self._unit)

    def value(self, coordinate: float) -> float:
        if self.is_date:
            value = self.low + coordinate * self.slope(self.low)
        else:
            value = math.exp(coordinate) if self.low > 0 else self._unit * math.sinh(coordinate)
        return min(max(value, self.low), self.high)

    def spread(self, share: float) -> float:
        """The coordinate that lies a given share of the way through the likely values."""
        low, high = self.likely
        value = low * (high / low) ** share if self.is_logarithmic else low + share * (high - low)
        return self.coordinate(value)

    def slope(self, value: float) -> float:
        """The change in the value for a unit change in its coordinate."""
        if self.is_date:
            return (self.high - self.low) / _DATE_SPAN
        return value if self.low > 0 else math.hypot(self._unit, value)

    def interval(self, value: float, reach: float) -> tuple[float, float]:
        """The values within `reach` of a value's coordinate, to first order if it may be 0."""
        if self.is_logarithmic:
            with np.errstate(over="ignore"):
                return float(value * np.exp(-reach)), float(value * np.exp(reach))
        low = value - reach * self.slope(value)
        return max(low, 0.0) if self.low == 0 else low, value + reach * self.slope(value)


def unknowns_and_starts(
    options: Options, series: Sequence[Series]
) -> tuple[list[Unknown], Starts, bool, list[str]]:
    """The unknowns, each replicate's start, whether densities time a jump, and notes on starts."""
    spans = [_span(entry) for entry in options.estimate if entry != ""]
    entries = {entry if isinstance(entry, str) else entry.name: entry for entry in spans}
    if not entries or len(entries) < len(spans):
        raise hp.InputError("The option 'estimate' needs one or more names, each given once.")
    if both := [name for name in entries if name in options.conditions]:
        raise hp.InputError(f"{both[0]} is in both 'estimate' and 'conditions'. Keep it in one.")
    sought = [name.removeprefix(INITIAL) for name in entries if name.startswith(INITIAL)]
    starts, notes, unasked = {}, list[str](), []
    for replicate in dict.fromkeys(one.replicate for one in series):
        own = [one for one in series if one.replicate is replicate]
        starts[replicate], uncertain = _start(options, sought, own, notes)
        unasked += [(stage, replicate) for stage in uncertain]
    model, found = series[0].replicate.model, []
    cohorts = {stage for start in starts.values() for stage, density in start.items() if density}
    varied = [name for name in entries if not name.startswith(INITIAL)]
    jumps = numerics.moving_jumps(model, varied, cohorts if _is_empty(options, model) else ())

    def start_of(entry: hp.Span | str, stage: str, replicate: Replicate) -> Unknown:
        unknown = _unknown(entry, starts[replicate][stage], model)
        name = replicate.own(unknown.name)
        return attrs.evolve(unknown, name=name, stage=stage, replicate=replicate)

    for name, entry in entries.items():
        if name.startswith(INITIAL):
            found += [start_of(entry, name.removeprefix(INITIAL), each) for each in starts]
        else:
            guess, is_date = model.family(name).current[0], name in jumps.dates
            span = _record(name, guess, model, series) if is_date and entry == name else entry
            unknown = _unknown(span, guess, model)
            unknown = attrs.evolve(unknown, is_timing=name in jumps.timing, is_date=is_date)
            found.append(attrs.evolve(unknown, is_whole=is_date and model.system.discrete))
    for stage, replicate in unasked:
        unknown = start_of(INITIAL + stage, stage, replicate)
        found.append(attrs.evolve(unknown, likely=(unknown.guess, unknown.guess)))
    return found, starts, jumps.follow_densities, list(dict.fromkeys(notes))


def _record(name: str, guess: float, model: hp.Model, series: Sequence[Series]) -> hp.Span:
    """The range of a date for which none is given: the whole record, and the model's own value."""
    valid, last = model.parameters[name].valid, max(float(one.times[-1]) for one in series)
    return hp.Span(name, max(min(guess, 0.0), valid.low), min(max(guess, last), valid.high))


def _is_empty(options: Options, model: hp.Model) -> bool:
    return (options.history or (model.start and model.start.history)) == "empty"


def _span(entry: hp.Span | str) -> hp.Span | str:
    if isinstance(entry, hp.Span):
        return attrs.evolve(entry, name=entry.name.strip())
    if ":" in entry:
        raise hp.InputError(
            f"Cannot read '{entry}' in the option 'estimate'. Write NAME:LOW:HIGH, with LOW below "
            "HIGH and decimals with a point."
        )
    return entry


def _start(
    options: Options, sought: Sequence[str], series: Sequence[Series], notes: list[str]
) -> tuple[dict[str, float], list[str]]:
    """One replicate's start, and the stages in it that are estimated because they were counted."""
    replicate = series[0].replicate
    model, given = replicate.model, _given(options, replicate)
    for stage in (*given, *sought):
        if stage not in model.stages:
            raise hp.InputError.unknown("stage to give a starting density", stage, model.stages)
    seen = {one.quantity.name: one for one in series}
    suggested = model.start.adults if model.start else {}
    empty = _is_empty(options, model)
    founded = bool(sought or model.releases) or any({**suggested, **given}.values())
    start, uncertain = {}, []
    for stage in model.stages:
        one, adult = seen.get(stage), stage in model.system.adults
        first = float(one.values[one.times == 0].mean()) if one and one.times[0] == 0 else None
        if stage in given:
            start[stage] = given[stage]
        elif stage in sought:
            counted = one.values[one.values != 0][:1].sum() if one else None
            size = np.abs(series[0].quantity.values).mean()
            start[stage] = float(counted or suggested.get(stage) or size)
        elif not (adult or suggested.get(stage) or (empty and first)):
            continue  # a juvenile follows from the history
        elif one and first is not None:
            absent = first == 0 and (suggested.get(stage) == 0 or not one.values.any())
            if options.errors and not absent:
                start[stage] = max(first, 0) or float(np.abs(one.values[one.values != 0]).min() / 2)
                uncertain.append(stage)
                notes.append(
                    f"The start of {stage} is estimated, since its first observation has an error "
                    f"like the others. If it is known, give the option {INITIAL}{stage}."
                )
            else:
                start[stage] = first
                notes.append(
                    f"{replicate.own(stage)} starts at its first observation, {first:g}, taken as "
                    f"exact. To allow for its error, estimate {INITIAL}{stage} too."
                )
        elif stage in suggested and (one is None or not adult or options.errors):
            start[stage] = suggested[stage]
            notes.append(
                f"{stage} is not observed{' at time 0' * bool(one)}, and starts at the model's "
                f"{start[stage]:g}."
            )
        elif empty and founded and not suggested.get(stage):
            start[stage] = 0.0
            notes.append(
                f"{stage} is not observed at time 0, and starts absent after the empty history."
            )
        else:
            when = model.calendar.date if model.calendar.origin else "{:g}".format
            later = f", or set 'origin' to {when(one.times[0])}" if one else ""
            raise hp.InputError(
                f"{replicate.own(stage)} is not observed at time 0, so it has no start. Give the "
                f"option {INITIAL}{stage}, or add {INITIAL}{stage} to 'estimate'{later}."
            )
    return start, uncertain


def _given(options: Options, replicate: Replicate) -> dict[str, float]:
    own = replicate.conditions.items()
    given = options.initial | {k.removeprefix(INITIAL): v for k, v in own if k.startswith(INITIAL)}
    for stage, density in given.items():
        if not isinstance(density, int | float) or density < 0:
            raise hp.InputError(f"{INITIAL}{stage} is {density}. It must be a number, 0 or more.")
    return given


def _unknown(entry: hp.Span | str, guess: float, model: hp.Model) -> Unknown:
    name = entry if isinstance(entry, str) else entry.name
    least, most = (0.0 if name.startswith(INITIAL) else -math.inf), math.inf
    if name in model.parameters:
        least, most = model.parameters[name].valid.low, model.parameters[name].valid.high
    if isinstance(entry, hp.Span):
        if entry.low < least or entry.high > most:
            raise hp.InputError(
                f"'{entry}' goes beyond the values that {name} can take, {least:g} to {most:g}."
            )
        inside = min(max(guess, entry.low), entry.high)
        return Unknown(name, inside, entry.low, entry.high, (entry.low, entry.high))
    if not 0 < guess < math.inf:
        raise hp.InputError(
            f"{name} is {guess:g}, which gives no scale to search on. Give it a range in the "
            f"option 'estimate', as in {name}:LOW:HIGH."
        )
    low, high = max(guess / _FAR, least), min(guess * _FAR, most)
    return Unknown(name, guess, low, high, (max(guess / _NEAR, low), min(guess * _NEAR, high)))
