"""The period of a model's forcing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from hostpara.describe.forcing import Driver
from hostpara.describe.formula import TIME, Formula, walk
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.forcing.parts import dated_parts, drift, drivers_of, forced_parts, sample
from hostpara.numerics.forcing.timetable import breakpoints, last_change, window

_MOST_TURNS = 400  # of the longest period within a common one; days within a year are 365
_ALIKE = 1e-7
_PERIODS_TRIED = 30


def forcing_period(bound: BoundSystem, given: float | None = None) -> float | None:
    """The time after which every rate repeats; None if, with these parameters, none varies.

    It is the least common multiple of the periods of the drivers, and of each `sin`, `cos` and
    `mod` of `t`. A `given` period is checked instead. Forcing that does not repeat raises
    `InputError`.
    """
    system = bound.system
    if given is not None and not system.forced:
        raise InputError("No rate depends on time, so leave out the option 'period'.")
    parts = [part for part, _ in forced_parts(bound)] if system.forced else []
    if not parts:
        return None
    if given is not None:
        if not (0 < given < math.inf and _repeats(bound, parts, given)):
            raise InputError(
                f"The model's rates do not repeat after a period of {given:g}. Give a whole "
                "multiple of the period of every driver and formula in t"
                + (", in whole generations." if system.discrete else ".")
            )
        return given
    common = common_period(parts, drivers_of(bound), discrete=system.discrete)
    if common == math.inf:
        raise InputError(
            "The rates depend on time, and no period was found after which they all repeat, so "
            "residents have no seasonal attractor. If there is one, give it as the option "
            "'period'; if not, simulate the invasion."
        )
    return common


def longest_period(bound: BoundSystem) -> float | None:
    """The longest period of any driver or wave, also where the forcing as a whole never repeats."""
    parts = [*forced_parts(bound), *dated_parts(bound)]
    waves = (wave for part, _ in parts for wave in walk(part))
    periods = (period for wave in waves for period in drift(wave, drivers_of(bound))[1])
    return max((period for period in periods if period < math.inf), default=None)


def common_period(
    parts: Iterable[Formula], drivers: Mapping[str, Driver], *, discrete: bool
) -> float:
    """The least common multiple of the periods in some formulas; infinite if there is none."""
    periods: list[float] = []
    for speed, own in (drift(part, drivers) for part in parts):
        periods += [math.inf] if speed else own
    return least_common_multiple(periods, discrete=discrete)


def least_common_multiple(periods: Sequence[float], *, discrete: bool) -> float:
    """The shortest time that holds each period a whole number of times; infinite if none does."""
    periods = [*periods, *[1.0] * discrete]
    common = max(periods, default=1.0)
    if not (common < math.inf and all(period > 0 for period in periods)):
        return math.inf
    for period in periods:
        common *= Fraction(common / period).limit_denominator(_MOST_TURNS).denominator
    if not all(_is_whole(common / period) for period in periods):
        return math.inf
    return float(round(common)) if discrete else common


def _is_whole(number: float) -> bool:
    return number > 0.5 and abs(number - round(number)) < _ALIKE


def _repeats(bound: BoundSystem, parts: list[Formula], period: float) -> bool:
    """Whether each part gives the same one period on, at scattered times and within each pulse."""
    discrete = bound.system.discrete
    drivers = {n: d for n, d in drivers_of(bound).items() if any(n in p.names for p in parts)}
    whole = [d.period or math.inf for d in drivers.values()] + [1.0] * discrete
    if not all(_is_whole(period / own) for own in whole):
        return False
    random = np.random.default_rng(0)
    span = _PERIODS_TRIED * period + last_change(bound)
    edges = np.append(0, breakpoints(bound, 0, min(span, window(bound))).times)
    within = edges[:-1] + np.diff(edges) * random.uniform(0.2, 0.8, len(edges) - 1)
    times = np.concatenate([within, random.uniform(0, period, 20), random.uniform(0, span, 20)])
    times = np.round(times) if discrete else times
    levels = {n: np.interp(times, d.times, d.values, period=d.period) for n, d in drivers.items()}
    with np.errstate(all="ignore"):
        pairs = ([sample(p, {**levels, TIME: times + lag}) for lag in (0, period)] for p in parts)
        return all(np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True) for a, b in pairs)
