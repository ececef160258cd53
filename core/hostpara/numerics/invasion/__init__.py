"""The growth rate of a rare invader, from its exact linearisation along the residents' run."""

from hostpara.numerics.invasion.exponents import Growth, growth_when_rare, weighted_mean
from hostpara.numerics.invasion.invader import Invader, rare_species

__all__ = ["Growth", "Invader", "growth_when_rare", "rare_species", "weighted_mean"]
