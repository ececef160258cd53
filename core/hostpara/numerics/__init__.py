"""The numerical methods on which analyses are built. Only the names in `__all__` are public.

Each is loaded when first used, so that a command pays only for the methods that it calls.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hostpara.numerics.attractors import Attractor, motion_of
    from hostpara.numerics.boundaries import CodimensionTwo, Curve, trace_boundaries
    from hostpara.numerics.continuation import Bifurcation, Branch, follow_branches
    from hostpara.numerics.cycles import Cycle, find_cycles
    from hostpara.numerics.derivatives import rates, right_hand_side
    from hostpara.numerics.equilibria import (
        Equilibrium,
        characteristic_matrix,
        community_label,
        elasticities,
        find_equilibria,
        group_labels,
        mode,
        objection_to_equilibria,
        species_groups,
        spectrum,
        stable_communities,
    )
    from hostpara.numerics.individuals import Ensemble, simulate_individuals
    from hostpara.numerics.invasion import Growth
    from hostpara.numerics.long_run import Ends, LongRun, growth_when_rare, objection_to_long_run
    from hostpara.numerics.observing import observer
    from hostpara.numerics.orbits import CycleBranch, CycleDiagram, Multipliers
    from hostpara.numerics.proof import Proof, list_equilibria, prove_equilibria
    from hostpara.numerics.simulation import (
        Occurrence,
        Simulation,
        cautions,
        start_simulation,
        suggested_end,
        suggested_start,
    )
    from hostpara.numerics.timing import moving_jumps
    from hostpara.numerics.workers import map_in_order

_NAMES = {
    "attractors": ["Attractor", "motion_of"],
    "boundaries": ["CodimensionTwo", "Curve", "trace_boundaries"],
    "continuation": ["Bifurcation", "Branch", "follow_branches"],
    "cycles": ["Cycle", "find_cycles"],
    "derivatives": ["rates", "right_hand_side"],
    "equilibria": [
        "Equilibrium", "characteristic_matrix", "community_label", "elasticities",
        "find_equilibria", "group_labels", "mode", "objection_to_equilibria", "species_groups",
        "spectrum", "stable_communities",
    ],
    "individuals": ["Ensemble", "simulate_individuals"],
    "invasion": ["Growth"],
    "long_run": ["Ends", "LongRun", "growth_when_rare", "objection_to_long_run"],
    "observing": ["observer"],
    "orbits": ["CycleBranch", "CycleDiagram", "Multipliers"],
    "proof": ["Proof", "list_equilibria", "prove_equilibria"],
    "simulation": [
        "Occurrence", "Simulation", "cautions", "start_simulation", "suggested_end",
        "suggested_start",
    ],
    "timing": ["moving_jumps"],
    "workers": ["map_in_order"],
}  # fmt: skip

__all__ = [
    "Attractor", "Bifurcation", "Branch", "CodimensionTwo", "Curve", "Cycle", "CycleBranch",
    "CycleDiagram", "Ends", "Ensemble", "Equilibrium", "Growth", "LongRun", "Multipliers",
    "Occurrence", "Proof", "Simulation", "cautions", "characteristic_matrix", "community_label",
    "elasticities", "find_cycles", "find_equilibria", "follow_branches", "group_labels",
    "growth_when_rare", "list_equilibria", "map_in_order", "mode", "motion_of", "moving_jumps",
    "objection_to_equilibria", "objection_to_long_run", "observer", "prove_equilibria", "rates",
    "right_hand_side", "simulate_individuals", "species_groups", "spectrum", "stable_communities",
    "start_simulation", "suggested_end", "suggested_start", "trace_boundaries",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
