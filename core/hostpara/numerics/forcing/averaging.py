"""A forced system without its forcing, so that it has equilibria."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from hostpara.describe.formula import TIME, Formula, number, rebuild
from hostpara.describe.idle_forcing import without_drivers
from hostpara.describe.system import BoundSystem
from hostpara.numerics.forcing.parts import (
    clocks_of,
    drift,
    drivers_of,
    forced_formulas,
    gathered,
    knots,
    sample,
)
from hostpara.numerics.forcing.seasons import common_period
from hostpara.numerics.forcing.timetable import breakpoints_of, last_change

# The tanh-sinh rule on (0, 1). Its nodes crowd to the ends, where a pulse's flank lies.
_STEPS = np.linspace(-3, 3, 49)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.cosh(_STEPS) * _NODES * _NODES[::-1]


def unforced(bound: BoundSystem) -> BoundSystem | None:
    """The same system with no mention of time or drivers, or None if some rate does vary."""
    if not bound.system.forced:
        return bound
    formulas, clocks = forced_formulas(bound), clocks_of(bound)
    if any(formula.names & clocks for formula in formulas.values()):
        return None
    return _replaced(bound, formulas)


def undisturbed(bound: BoundSystem) -> BoundSystem:
    """The system without its releases and events."""
    return attrs.evolve(bound, system=attrs.evolve(bound.system, events=()), releases=(), events=())


@functools.lru_cache(maxsize=8)  # a search starts many runs of one system
def average_conditions(bound: BoundSystem) -> BoundSystem:
    """The autonomous system from which starts are taken: mean forcing, no releases or events."""
    return averaged(undisturbed(bound))


def averaged(bound: BoundSystem) -> BoundSystem:
    """The system with each part that holds only time, drivers and parameters at its mean."""
    if not bound.system.forced:
        return bound
    clocks, means = clocks_of(bound), {}

    def average(formula: Formula) -> Formula:
        if not formula.names & clocks:
            return formula
        if not formula.names <= clocks:
            return rebuild(formula, map(average, formula.args))
        if formula not in means:
            means[formula] = number(_mean(bound, formula))
        return means[formula]

    formulas = forced_formulas(bound)
    return _replaced(bound, {old: average(gathered(new, clocks)) for old, new in formulas.items()})


def _mean(bound: BoundSystem, part: Formula) -> float:
    """The mean, where it is defined, over a period, or the data's span, or all single events."""
    discrete = bound.system.discrete
    drivers = {name: driver for name, driver in drivers_of(bound).items() if name in part.names}
    start, end = 0.0, common_period([part], drivers, discrete=discrete)
    if spans := [driver.times[[0, -1]] for driver in drivers.values() if driver.period is None]:
        start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    elif end == math.inf:
        waves = [period for period in drift(part, drivers)[1] if period < math.inf]
        end = max(2 * last_change(bound), *waves, 1.0)
    if discrete:
        times = np.arange(math.ceil(start), max(end, math.ceil(start) + 1), dtype=float)
        weights = np.ones(len(times))
    else:
        inner = breakpoints_of([(part, frozenset())], drivers, start, end).times
        edges = np.concatenate([[start], inner, [end]])[:, None]
        widths = np.diff(edges, axis=0)
        times, weights = edges[:-1] + widths * _NODES, widths * _WEIGHTS
    levels = {name: np.interp(times, *knots(d, start, end)) for name, d in drivers.items()}
    with np.errstate(all="ignore"):
        values = sample(part, {**levels, TIME: times})
        defined = np.isfinite(values)
        return float(values[defined] @ weights[defined] / weights[defined].sum())


def _replaced(bound: BoundSystem, formulas: Mapping[Formula, Formula]) -> BoundSystem:
    return attrs.evolve(bound, system=without_drivers(bound.system, formulas), drivers=())
