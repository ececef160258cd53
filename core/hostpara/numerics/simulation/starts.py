"""A start and a time scale for a run about which nothing was said."""

from __future__ import annotations

import math

import attrs
import numpy as np

from hostpara.describe.formula import TIME, ZERO, number, substitute
from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria import find_equilibria, spectrum

_NUDGE = 0.2  # in log density: enough to show the way back, or the way out


def suggested_start(bound: BoundSystem) -> tuple[dict[str, float], str]:
    """Adult densities near the richest equilibrium, or else typical ones; and words for them."""
    system, still = bound.system, _unforced(bound)
    found = [e for e in find_equilibria(still).equilibria if e.present]
    if not found:
        return dict.fromkeys(system.adults, 1.0), "every adult stage at 1"
    most = max(len(e.present) for e in found)
    richest = [e for e in found if len(e.present) == most]
    near = next((e for e in richest if spectrum(still, e, 1).stability == "stable"), richest[0])
    rare = 0.01 * min(value for name in system.adults if (value := near.state[name]) > 0)
    adults = {
        name: near.state[name] * math.exp(_NUDGE * math.cos(2.4 * at)) or rare
        for at, name in enumerate(system.adults)
    }
    place = "the equilibrium for average conditions" if system.forced else near.label
    return adults, f"near {place}" + ", with the other species rare" * (most < len(system.species))


def time_scale(bound: BoundSystem) -> float:
    """About the length of the longest life cycle's delays, or of a generation."""
    system = bound.system
    totals = dict.fromkeys((*system.species, None), 0.0)
    for passage, kernel in zip(system.passages, bound.kernels, strict=True):
        mean = kernel.moment(1) * (passage.pace is None)
        own = totals[passage.species]
        totals[passage.species] = own + mean if passage.species else max(own, mean)
    return max(totals.values()) or 1.0


def _unforced(bound: BoundSystem) -> BoundSystem:
    """The system at time 0, with each driver at its mean."""
    system = bound.system
    if not system.forced:
        return bound
    pairs = zip(system.drivers, bound.drivers, strict=True)
    held = {TIME: ZERO, **{name: number(float(np.mean(d.values))) for name, d in pairs}}
    states = tuple(attrs.evolve(s, rate=substitute(s.rate, held)) for s in system.states)
    passages = tuple(
        attrs.evolve(
            p,
            inflow=substitute(p.inflow, held),
            loss=substitute(p.loss, held),
            pace=p.pace and substitute(p.pace, held),
        )
        for p in system.passages
    )
    still = attrs.evolve(system, states=states, passages=passages, drivers=())
    return attrs.evolve(bound, system=still, drivers=())
