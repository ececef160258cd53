"""A passage's distant past, summed up as polynomials that serve for the next several steps.

Those who entered before some step leave at a rate that is a smooth function of further development,
times a survival that all of them share. Quadrature then has only the recent steps to cover.
"""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import compiled, inlined
from hostpara.numerics.simulation.engine import DENSITY, PACE, SURVIVAL, TERMS, Engine
from hostpara.numerics.simulation.history import past_of, rise
from hostpara.numerics.simulation.lanes import exp, load, spread, store, total
from hostpara.numerics.simulation.quadrature import age_of, finished
from hostpara.numerics.simulation.tableau import GAUSS, INTERPOLATE, SAMPLES

_FEWEST_STEPS = 16  # in the history, for a summary to repay its cost
_REST = 16  # steps without a summary, after one proved too rough


@inlined
def keep_up(engine: Engine, k: int) -> None:
    """Renew the summary if this step would outrun it, or if too many steps have come after it."""
    control, passage, summary = engine.control[0], engine.passages[k], engine.summaries[k]
    kept = control.head - control.tail
    if kept < _FEWEST_STEPS or control.head < summary.rests_until:
        return
    stride = 1.5 * control.step * engine.outputs[0, PACE * len(engine.passages) + k]
    used = past_of(engine, control.head, k).clock[0] - summary.clock
    # Renewing costs as many steps as are kept, and using it as many as are newer.
    worth = math.sqrt(kept)
    if summary.step and used + stride < summary.reach and control.head - summary.made < 2 * worth:
        return
    summary.reach = max(
        min(summary.next_reach, min(age_of(engine, k, control.tail + 1), passage.span) / worth),
        stride,
    )
    error = _summarise(engine, k, summary) / control.rtol
    summary.next_reach = summary.reach * min(0.8 * (error + 1e-9) ** (-1 / TERMS), 2.0)
    if not error <= 1:
        summary.step = 0
        if not summary.next_reach > stride:
            summary.rests_until, summary.next_reach = control.head + _REST, 0.0


@compiled
def _summarise(engine: Engine, k: int, summary: Any) -> float:
    """Returns the summary's relative error."""
    control, passage, reach = engine.control[0], engine.passages[k], summary.reach
    now, step = past_of(engine, control.head, k), control.head
    # Many densities are not smooth at age 0, so the young are left out.
    while step > control.tail and age_of(engine, k, step) < reach:
        step -= 1
    summary.step, summary.made = step, control.head
    summary.clock, summary.loss = now.clock[0], now.loss[0]
    first = finished(engine, k, DENSITY, 0, control.tail, step, 0.0, 0.0)
    last = finished(engine, k, DENSITY, 0, control.tail, step, 0.0, reach)
    # Under heavy loss the youngest dominate, and their outflow rises nearly exponentially.
    summary.trend = math.log(last / first) if first > 0 and last > 0 and not passage.signed else 0.0
    last *= math.exp(-summary.trend)
    terms = first * load(INTERPOLATE, (0, 0)) + last * load(INTERPOLATE, (TERMS - 1, 0))
    least, most = min(abs(first), abs(last)), max(abs(first), abs(last))
    for sample in range(1, TERMS - 1):
        lost, clock = summary.trend * SAMPLES[sample], reach * SAMPLES[sample]
        leaving = finished(engine, k, DENSITY, 0, control.tail, step, lost, clock)
        terms += leaving * load(INTERPOLATE, (sample, 0))
        least, most = min(least, abs(leaving)), max(most, abs(leaving))
    store(summary.terms, (DENSITY, 0), terms)
    error = _roughness(summary.terms[DENSITY]) / (most if passage.signed else least + 1e-4 * most)

    terms, waiting = spread(0.0), finished(engine, k, SURVIVAL, 0, control.tail, step, 0.0, 0.0)
    for sample in range(TERMS):
        terms += (waiting - _leavers(summary, SAMPLES[sample])) * load(INTERPOLATE, (sample, 0))
    store(summary.terms, (SURVIVAL, 0), terms)
    # A burst that fell between the samples shows in the number who are left.
    left = finished(engine, k, SURVIVAL, 0, control.tail, step, 0.0, reach)
    missed = abs(total(terms) - left) + _roughness(summary.terms[SURVIVAL])
    return (error if most else 0.0) + missed / (abs(left) + reach * most * passage.signed + 1e-300)


@inlined
def _leavers(summary: Any, share: float) -> float:
    """How many leave in this share of the reach, if none were lost."""
    shares, terms = share * load(GAUSS, (0, 0)), summary.terms[DENSITY]
    leaving = (terms[0] + rise(terms, shares)) * exp(summary.trend * shares)
    return summary.reach * share * total(leaving * load(GAUSS, (1, 0)))


@inlined
def _roughness(terms: Any) -> float:
    """The first Chebyshev coefficient that is left out, guessed from the two before it."""
    return 0.1 * abs(terms[7]) / 2**13 + 0.003 * abs(terms[6] + 3.5 * terms[7]) / 2**11
