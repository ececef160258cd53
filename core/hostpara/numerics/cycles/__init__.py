"""Periodic orbits, their multipliers, and the attractors on which rare species are tested."""

from hostpara.numerics.cycles.floquet import Multipliers, invasion_exponent, multipliers
from hostpara.numerics.cycles.onset import cycle_near
from hostpara.numerics.cycles.orbit import Cycle
from hostpara.numerics.cycles.solving import refine_cycle

__all__ = [
    "Cycle", "Multipliers", "cycle_near", "invasion_exponent", "multipliers", "refine_cycle",
]  # fmt: skip
