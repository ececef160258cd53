"""Periodic orbits, their multipliers, and the attractors on which rare species are tested."""

from hostpara.numerics.cycles.branches import CycleBranch, CycleDiagram, follow_cycles
from hostpara.numerics.cycles.floquet import Multipliers, invasion_exponent, multipliers
from hostpara.numerics.cycles.growth import growth_when_rare
from hostpara.numerics.cycles.onset import cycle_near
from hostpara.numerics.cycles.orbit import Cycle
from hostpara.numerics.cycles.search import find_cycles
from hostpara.numerics.cycles.seasons import forcing_period
from hostpara.numerics.cycles.settling import Attractor, Fate, attractors, settle
from hostpara.numerics.cycles.solving import refine_cycle

__all__ = [
    "Attractor", "Cycle", "CycleBranch", "CycleDiagram", "Fate", "Multipliers", "attractors",
    "cycle_near", "find_cycles", "follow_cycles", "forcing_period", "growth_when_rare",
    "invasion_exponent", "multipliers", "refine_cycle", "settle",
]  # fmt: skip
