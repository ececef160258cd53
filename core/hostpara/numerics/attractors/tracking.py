"""What an attractor becomes when the parameters change a little, without a new search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.attractors.attractor import Attractor, Findings
from hostpara.numerics.attractors.limit_sets import LimitSets
from hostpara.numerics.attractors.search import AttractorSearch
from hostpara.numerics.attractors.stretches import levels_of, stretches
from hostpara.numerics.equilibria import Equilibrium
from hostpara.numerics.equilibria.nearby import moved
from hostpara.numerics.equilibria.spectra import linearised_at
from hostpara.numerics.equilibria.verdicts import ON_AXIS, judge
from hostpara.numerics.orbits.newton import resolve
from hostpara.numerics.orbits.orbit import rebound

if TYPE_CHECKING:
    from hostpara.numerics.seasons import SeasonalCycle
    from hostpara.numerics.simulation import Simulation

_COLLAPSED = 1e-3  # a cycle left with this share of its amplitude has fallen onto an equilibrium


@np.errstate(all="ignore")
def tracked(old: Attractor, search: AttractorSearch) -> Attractor | None:
    """The attractor of the same species that Newton's method, or a run, reaches from an old one.

    Without seasons a run cannot be judged unless the equilibria are known, so they are searched.
    """
    bound, season = search.bound, search.season
    if season != old.season or bound.system.stages != old.bound.system.stages:
        return None
    ends = LimitSets(bound, season, Findings(old.present))
    period = old.period
    if old.equilibrium is not None:
        rest = moved(bound, old.equilibrium)
        if rest is not None and _attracts(bound, rest):
            ends.add_equilibrium(rest)
    elif old.cycle is not None:
        found = resolve(rebound(old.cycle, bound))
        if found and found.cycle.amplitude > _COLLAPSED * old.cycle.amplitude:
            period = found.cycle.period
            ends.add_cycle(found.cycle)
    elif old.threshold_cycle is not None:
        if (cycle := _threshold_cycle_near(bound, old, old.threshold_cycle)) is not None:
            period = cycle.period
            ends.add_threshold_cycle(cycle)
    elif season is not None:
        _run_on(ends, old)
    else:
        alike = (found for found in search(old.present).attractors if found.kind == old.kind)
        return min(alike, key=lambda found: _gap(found, old), default=None)
    # One that has doubled or halved its period is another attractor.
    return next((new for new in ends.findings.attractors if new.period == period), None)


def _gap(first: Attractor, second: Attractor) -> float:
    one, other = (levels_of(a.bound, a.present, a.mean) for a in (first, second))
    return float(np.abs(one - other).max(initial=0))


def _attracts(bound: BoundSystem, rest: Equilibrium) -> bool:
    """Whether no root among the species present is unstable. Counting is quicker than locating."""
    cases, whole = linearised_at(bound, rest)
    absent, own = set(bound.system.species).difference(rest.present), []
    for block in whole.blocks():
        members = {cases.layout.species[at] for at in block.variables} - {None}
        own += [block] * (not members or not members <= absent)
    return bool(judge(whole, own, bound.system.discrete)[0] <= ON_AXIS)


def _threshold_cycle_near(
    bound: BoundSystem, old: Attractor, cycle: SeasonalCycle
) -> SeasonalCycle | None:
    """The stable cycle in which the same events fire."""
    from hostpara.numerics.seasons import seasonal_cycle_near

    lap = cycle.lap
    found = seasonal_cycle_near(_carried_over(old, bound), lap.season, lap.turns, lap.trigger)
    if found is None or found.shape != cycle.shape:
        return None
    return found if found.within == "stable" else None


def _run_on(ends: LimitSets, old: Attractor) -> None:
    assert old.run is not None
    typical = levels_of(ends.bound, old.present, old.mean)
    first = old.period or old.run.duration / 4
    run = stretches(_carried_over(old, ends.bound), old.present, ends.season, first)
    ends.follow(run, typical)


def _carried_over(old: Attractor, bound: BoundSystem) -> Simulation:
    """An attractor's run, to go on with under other parameters."""
    from hostpara.numerics.simulation import Coordinates, Simulation

    assert old.run is not None
    before = old.run.simulation.continued()
    chart = Coordinates(before)
    try:
        return chart.simulation(chart.vector(before), bound)
    except InputError:  # a kernel has changed its form, so the history is started anew
        adults = {stage: old.mean[stage] for stage in bound.system.adults}
        return Simulation(bound, adults, rtol=before.rtol)
