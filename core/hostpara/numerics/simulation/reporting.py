"""From a step's polynomials to the samples and tallies that a run reports."""

from __future__ import annotations

from typing import Any

from hostpara.numerics.simulation.compiling import compiled, inlined
from hostpara.numerics.simulation.engine import LANES, PROBE, RELEASED, Engine
from hostpara.numerics.simulation.history import rise, slope
from hostpara.numerics.simulation.lanes import at_least, load, spread, store, total, where_below
from hostpara.numerics.simulation.rates import probe
from hostpara.numerics.simulation.tableau import MEANS, POWERS

_PEAK_ROUNDS = 7  # each narrows its time eightfold; the value at a peak converges as the square


@inlined
def report(engine: Engine, times: Any, series: Any, end: float) -> None:
    """Add the step to the samples and the tallies. A sample at its very end is left for the next.

    `times` and the rows of `series` end with `LANES` spare places.
    """
    control, densities = engine.control[0], engine.densities
    for at in range(len(densities)):
        store(densities, (at, 0), spread(0.0))
    for at in range(control.used):
        if engine.counted[at] >= 0:
            row = (engine.counted[at], 0)
            store(densities, row, load(densities, row) + load(engine.curves, (at, 0)))
    first = last = control.next_output
    while times[last] < end - 1e-13 * abs(end):
        last += 1
    control.next_output = last
    for sample in range(first, last, LANES):
        shares = (load(times, sample) - control.time) * (1 / control.step)
        for at in range(len(densities)):
            values = densities[at, 0] + rise(densities[at], shares)
            store(series, (at, sample), at_least(values, engine.floors[at]))
    for at in range(len(densities)):
        _tally(engine.tallies[at], densities[at], control.time, control.step)
    if len(series) > len(densities):
        _report_outflows(engine, times, series, first, last)


@compiled
def _report_outflows(engine: Engine, times: Any, series: Any, first: int, last: int) -> None:
    control, count = engine.control[0], len(engine.passages)
    for sample in range(first, last):
        probe(engine, max((times[sample] - control.time) / control.step, 0.0))
        for k in range(count):
            series[len(engine.densities) + k, sample] = engine.outputs[PROBE, RELEASED * count + k]


@inlined
def _tally(tally: Any, terms: Any, time: float, step: float) -> None:
    every = load(terms, 0)
    tally.integral += step * total(every * load(MEANS, 0))
    if total(at_least(every, 0.0)) <= tally.peak:
        return
    share = 1.0 if rise(terms, 1.0) > 0 else 0.0
    if terms[1] > 0 > total(every * load(POWERS, 0)):
        low, width = 0.0, 1.0
        for _ in range(_PEAK_ROUNDS):
            width /= LANES
            rising = where_below(0.0, slope(terms, low + width * load(POWERS, 0)), 1.0, 0.0)
            low += width * max(total(rising) - 1, 0.0)
        share = low + width / 2
    if terms[0] + rise(terms, share) > tally.peak:
        tally.peak, tally.peak_time = terms[0] + rise(terms, share), time + share * step
