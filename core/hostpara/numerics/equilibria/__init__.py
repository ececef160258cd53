"""Equilibria and their stability, for any system whose rates do not depend on time."""

from hostpara.describe.labels import community_label
from hostpara.numerics.equilibria.census import (
    Census,
    Equilibrium,
    find_equilibria,
    objection_to_equilibria,
    richest,
)
from hostpara.numerics.equilibria.elasticity import elasticities
from hostpara.numerics.equilibria.modes import characteristic_matrix, mode
from hostpara.numerics.equilibria.spectra import Spectrum, spectrum
from hostpara.numerics.equilibria.subcommunities import never_absent, sub_communities, too_many
from hostpara.numerics.equilibria.supply import group_labels, species_groups
from hostpara.numerics.equilibria.survey import Outcome, stable_communities

__all__ = [
    "Census",
    "Equilibrium",
    "Outcome",
    "Spectrum",
    "characteristic_matrix",
    "community_label",
    "elasticities",
    "find_equilibria",
    "group_labels",
    "mode",
    "never_absent",
    "objection_to_equilibria",
    "richest",
    "species_groups",
    "spectrum",
    "stable_communities",
    "sub_communities",
    "too_many",
]  # fmt: skip
